"""What is stored, held or worked through has a bound."""

import gc
from contextlib import closing

import numpy as np
import pytest

from streamd.engine.pipeline import Pipeline
from streamd.store.database import Database
from streamd.store.series import SeriesStore
from streamd.timeline.grid import iso
from tests.brokers import loads
from tests.fleet.harness import DAY, HOUR, MINUTE, SECOND, START
from tests.support import forecasts, pipeline, simulated

NORTH = {"north": {"topic": "a"}}


@pytest.fixture
def rows_run(monkeypatch):
    """How many rows each batch of any pipeline has had."""
    counts, advance = [], Pipeline.advance

    def counted(*arguments):
        for outcome in advance(*arguments):
            counts.append(len(outcome.load))
            yield outcome

    monkeypatch.setattr(Pipeline, "advance", counted)
    return counts


def test_a_long_silence_costs_one_step_at_a_time_and_leaves_no_trace(serve, rows_run):
    site, (intervals, values) = serve(NORTH, retention={"forecasts": "1d"}), simulated(16)
    site.send_rows("a", intervals[:240], values[:240])
    for _ in range(24 * 5):
        rows_run.clear()
        site.wait(HOUR)
    assert (sum(rows_run), site.count("forecasts")) == (1, 25)
    padded = np.vstack([values[:240], np.full((120, 2), np.nan)])
    assert loads(site.forecast("north")) == forecasts(pipeline(), intervals[:360], padded)[-1].tolist()

    rows_run.clear()
    site.send_rows("a", intervals[240:], values[240:])
    assert sum(rows_run) == 24 * 6
    assert loads(site.forecast("north")) == forecasts(pipeline(), intervals, values)[-1].tolist()


def test_an_old_correction_starts_from_an_older_checkpoint(serve, rows_run):
    site, (intervals, values) = serve({"north": {"topic": "a", "backfill": "5d"}}), simulated(40)
    for day in range(40):
        site.send_rows("a", intervals[24 * day :][:24], values[24 * day :][:24])
        site.wait(11 * SECOND)
        assert site.count("checkpoints") <= 3
    values[-24 * 5 + 1, 0] *= 1.05
    rows_run.clear()
    site.send_rows("a", intervals[-24 * 5 + 1 :][:1], values[-24 * 5 + 1 :][:1])
    site.wait(2 * SECOND)
    assert 24 * 5 <= sum(rows_run) <= 24 * 10
    assert loads(site.forecast("north")) == forecasts(pipeline(), intervals, values)[-1].tolist()


def test_a_first_build_leaves_a_checkpoint_that_no_repair_can_reach(serve, rows_run):
    site, (intervals, values) = serve({"north": {"topic": "a", "backfill": "5d"}}), simulated(40)
    site.send_rows("a", intervals, values)
    site.restart()
    rows_run.clear()
    site.send_rows("a", intervals[-48:-47], 1.05 * values[-48:-47])
    site.wait(2 * SECOND)
    assert sum(rows_run) == 24 * 5 + 1


def test_the_readings_of_a_thermometer_without_a_meter_are_pruned(serve):
    site, (intervals, values) = serve(NORTH, retention={"readings": "3d"}), simulated(10)
    site.play("a", intervals, values * [np.nan, 1])
    assert 72 <= site.count("readings") <= 97


def test_weather_issues_are_bounded_and_erased(serve):
    site = serve({"north": {"topic": "a", "weather_topic": "w"}}, retention={"weather": "1d"})
    for n in range(6 * 72):
        site.now += 10 * MINUTE
        points = [{"time": iso(site.now + HOUR * h), "temperature": n % 30} for h in range(3)]
        site.send("w", {"issued": iso(site.now), "points": points})
    assert site["north"].tally.weather_issues == {"accepted": 6 * 72}
    assert (site.count("weather_issues"), site.count("weather_documents")) == (25, 25)
    site.store("north").erase()
    assert (site.count("weather_issues"), site.count("weather_documents")) == (0, 0)


def test_series_from_wildcards_expire_or_are_removed_and_make_room(serve):
    site = serve({"{1}": {"topic": "grid/+", "expire_after": "2d", "models": ["naive"]}}, limits={"series": 2})

    def send(*names):
        for name in names:
            site.send(f"grid/{name}", {"time": iso(site.now - HOUR), "load": 5})
        return sorted(site.fleet.snapshot().series)

    assert send("north", "nroth", "south") == ["north", "nroth"]
    site.wait(DAY)
    site.restart()
    send("north")
    site.wait(DAY + HOUR)
    assert (send("south"), site.fleet.retired) == (["north", "south"], ["nroth"])

    with closing(Database(site.folder / "state")) as other:
        SeriesStore.find(other, "north").update(removed=True)
    site.settle()
    site.restart()
    assert send() == ["south"]
    assert send("north") == ["north", "south"]
    assert min(site.history("north")) == START - HOUR


def test_rebuilt_and_removed_series_give_their_room_back_without_the_garbage_collector(serve, cleanup):
    gc.disable()
    cleanup.callback(gc.enable)
    site, (intervals, values) = serve(NORTH), simulated(10)
    site.send_rows("a", intervals, values)
    taken = site.memory.mapped
    for days in range(2, 10):
        site.configure({"north": {"topic": "a", "special_days": [f"2030-01-0{days}"]}})
    assert 0 < site.memory.mapped < 2.1 * taken
    site.configure({"south": {"topic": "b", "models": ["naive"]}})
    assert site.memory.mapped < taken / 2
