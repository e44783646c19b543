"""What holds for any stream, however dirty."""

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamd.config.events import EventSettings
from streamd.config.forecasting import Checks
from streamd.engine import checkpoint
from streamd.engine.events.event import Event
from streamd.engine.feed import KnownWeather
from streamd.engine.forecast import describe
from streamd.engine.peak import Peaks
from streamd.engine.resample import believed
from streamd.kernels.state import arrays
from streamd.timeline.grid import iso
from tests.support import MONDAY, pipeline, simulated

ROWS = 24 * 24
quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)

rows = st.integers(0, ROWS - 1)
numbers = st.floats() | st.sampled_from([0.0, np.nan, -1.0, 1e-3, 0.1, 10.0, 1e3, 1e12, 1e-300])
damage = st.lists(
    st.tuples(
        st.sampled_from(["set", "scale", "temperature", "skip"]),
        rows,
        st.sampled_from([1, 5, 30, 200, ROWS]),
        numbers,
    ),
    max_size=5,
)
cuts = st.lists(rows, min_size=1, max_size=8).map(sorted)


def stream(damage):
    intervals, values = simulated(ROWS / 24)
    for kind, row, length, number in damage:
        part = values[row : row + length]
        if kind == "skip":
            intervals[row:] += 5 * length
        else:
            with np.errstate(all="ignore"):
                part[:, int(kind == "temperature")] = part[:, 0] * number if kind == "scale" else number
    return intervals, np.c_[believed(values[:, 0], "load", Checks()), believed(values[:, 1], "temperature", Checks())]


def through(intervals, values, cuts=(), restoring=False):
    """Every quantile, and the final peaks with their record."""
    engine, feed, quantiles = pipeline(), KnownWeather(intervals[0], values[:300, 1:]), []
    peaks = Peaks(engine)
    for part in zip(np.split(intervals, cuts), np.split(values, cuts), strict=True):
        if restoring and len(part[0]):
            saved, engine = checkpoint.save(engine, (engine.state, peaks.state)), pipeline()
            peaks = Peaks(engine)
            assert checkpoint.restore(engine, saved, (engine.state, peaks.state))
        for outcome in engine.advance(*part, feed):
            peaks.observe(outcome, feed)
            quantiles.append(outcome.quantiles)
    days = [[*day[:-1], *(day.lowest or [np.nan] * 4)] for day in peaks.ahead(outcome, feed)]
    return np.concatenate(quantiles), np.array(days), *arrays(peaks.state)


@settings(quick, max_examples=80)
@given(damage)
@example([("scale", 0, ROWS, 1e-300), ("set", 300, 5, 1e15)])
@example([("scale", 0, 30, 1e-300)])
@example([("set", 0, 200, 0.0), ("scale", 400, ROWS, 1e-300)])
@example([("set", 0, 1, 5e-324)])
def test_quantiles_are_finite_and_ordered_from_the_first_load_on(damage):
    engine, begun = pipeline(), False
    for outcome in engine.advance(*stream(damage)):
        known = begun | np.logical_or.accumulate(np.isfinite(outcome.load))
        begun = known[-1]
        assert np.isfinite(outcome.quantiles[known]).all()
        assert (np.diff(outcome.quantiles[known], axis=1) >= 0).all()
    if begun:
        assert np.isfinite(list(describe(engine, outcome).explanation.values())).all()


@quick
@given(damage, cuts, st.booleans())
@example([("scale", 300, ROWS, 1e3)], [310, 335, 336, 337, 361], True)
@example([("scale", 5, 1, 1e3), ("skip", 400, 200, 0.0)], [6, 24, 47, 48, 49, 400, 401], False)
def test_cutting_a_stream_or_restoring_it_at_the_cuts_changes_nothing(damage, cuts, restoring):
    for cut, whole in zip(through(*stream(damage), cuts, restoring), through(*stream(damage)), strict=True):
        np.testing.assert_array_equal(cut, whole)


declared = st.lists(
    st.tuples(
        rows,
        st.none() | st.integers(1, 200 * 60),
        st.sampled_from(
            [{"factor": 0}, {"factor": 0.1}, {"factor": 3}, {"add": -1e3}, {"load": 5}, {"kind": "outage"}]
        ),
    ),
    min_size=1,
    max_size=3,
)


@settings(quick, max_examples=20)
@given(damage, declared)
def test_no_declared_event_however_wrong_makes_a_forecast_absurd(damage, declared):
    engine, begun = pipeline(), False
    starts = [(1000 * (MONDAY + 3600 * row), minutes, size) for row, minutes, size in declared]
    told = [
        {"from": iso(start), "to": minutes and iso(start + 60_000 * minutes)} | size for start, minutes, size in starts
    ]
    engine.declare([Event.declared(EventSettings(**event), "UTC") for event in told])
    for outcome in engine.advance(*stream(damage)):
        known = begun | np.logical_or.accumulate(np.isfinite(outcome.normal))
        begun = known[-1]
        assert np.isfinite(outcome.quantiles[known]).all()
        assert (np.diff(outcome.quantiles[known], axis=1) >= 0).all()
