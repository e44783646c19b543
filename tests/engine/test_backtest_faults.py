"""A backtest treats a dirty file by the daemon's rules."""

import numpy as np
import pytest

from streamd.config.forecasting import ForecastSettings
from streamd.files import History
from streamd.offline.backtest import Backtest, Protocol, backtest
from tests.support import forecasts, pipeline, simulated


def history(intervals, values):
    return History(intervals * 3_600_000, {"load": values[:, 0], "temperature": values[:, 1]}, 3600)


def scored(intervals, values, **settings):
    return backtest(history(intervals, values), ForecastSettings(**settings), Protocol("none"))


def test_faults_are_neither_learned_nor_scored():
    intervals, values = simulated(42)
    dirty = values.copy()
    dirty[700, 0], dirty[800, 0], dirty[900:912, 0], dirty[750, 1] = -9999, 1e5, 0, 850
    values[[700, 800, *range(900, 912)], 0] = values[750, 1] = np.nan
    plain = {"event_detection": False}  # or the zeros are an outage, with a wider band for its pickup
    for got, expected in zip(scored(intervals, dirty, **plain), scored(intervals, values, **plain), strict=True):
        np.testing.assert_allclose(got, expected, rtol=1e-9)
    run = Backtest(history(intervals, dirty), ForecastSettings())
    list(run)
    assert run.set_aside == 13


@pytest.mark.parametrize(("year", "rows"), [("1970", 1), ("2036", 1), ("1970", 72), ("2106", 72)])
def test_rows_from_a_wrong_clock_are_left_out(year, rows, caplog):
    intervals, values = simulated(35)
    stamps = np.r_[intervals, np.datetime64(year, "h").astype(int) + np.arange(rows)]
    order = np.argsort(stamps)
    run = Backtest(history(stamps[order], np.r_[values, values[:rows]][order]), ForecastSettings())
    assert run.first == intervals[0]
    np.testing.assert_allclose(run.values, values)
    assert year in caplog.text


def test_after_a_gap_of_months_it_forecasts_as_the_daemon_does():
    intervals, values = simulated(49)
    intervals[35 * 24 :] += 200 * 24 + 5
    result = scored(intervals, values)
    np.testing.assert_array_equal(result.origins // 3_600_000, np.arange(intervals[0] + 28 * 24, intervals[-1] + 2))
    np.testing.assert_allclose(result.points[-336:], forecasts(pipeline(), intervals, values)[-336:], rtol=1e-9)
