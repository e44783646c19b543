import numpy as np
import pytest

from tests.fleet.harness import HOUR, SECOND
from tests.support import simulated


@pytest.mark.parametrize(("step", "horizon"), [(3600, "24h"), (900, "90m")])
def test_accuracy_as_published_is_that_of_what_went_out(serve, step, horizon):
    """The load jumps while the meter is cut off, and is sent later: a replay sees the jump, but no forecast did."""
    site = serve({"north": {"topic": "a", "step": f"{step}s", "horizon": horizon}})
    (intervals, values), said, hour = simulated(13, step), {}, 3600 // step
    warm, cut, back = 24 * 10 * hour, 24 * 11 * hour, 24 * 12 * hour + 5
    values[cut:, 0] *= 1.3

    def note():
        forecast = site["north"].published.forecast
        said.setdefault(int(forecast.origin.timestamp()) // step - intervals[0], forecast)

    site.send_rows("a", intervals[:warm], values[:warm], step)
    note()
    for row in range(warm, len(intervals)):
        if cut <= row < back:
            site.wait(1000 * step)
        else:
            first = cut if row == back else row
            site.send_rows("a", intervals[first : row + 1], values[first : row + 1], step)
        note()
    site.send_rows("a", intervals[warm + 30 : warm + 31], np.multiply(values[warm + 30 : warm + 31], 1.01), step)
    values[warm + 30] *= 1.01
    site.wait(2 * SECOND)
    site.restart()

    scores, lead = site["north"].scores, hour - 1
    rows = np.array([origin + lead for origin in said if origin + lead < len(values)])
    low, point, high = np.array([[said[row - lead].quantiles[q][lead] for row in rows] for q in ("q05", "q50", "q95")])
    actual = values[rows, 0]
    expected = {
        "scored": len(rows),
        "mae": abs(point - actual).mean(),
        "rmse": np.sqrt(((point - actual) ** 2).mean()),
        "wape": abs(point - actual).sum() / actual.sum(),
        "bias": (point - actual).mean(),
        "skill": 1 - abs(point - actual).sum() / abs(values[rows - 168 * hour, 0] - actual).sum(),
        "coverage": np.mean((low <= actual) & (actual <= high)),
    }
    figures = scores.as_published.figures()[HOUR // 1000]
    assert {key: figures[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert expected["mae"] > 3 * scores.replayed.mae[-1, lead]
