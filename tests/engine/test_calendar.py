"""The site's calendar and clock."""

import os
import subprocess
import sys
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamd import Forecaster
from streamd.timeline.calendar import Calendar
from streamd.timeline.grid import Grid
from tests.support import MONDAY, ROOT


def local(seconds, zone):
    return [datetime.fromtimestamp(second, ZoneInfo(zone)) for second in seconds.tolist()]


@pytest.mark.parametrize("zone", ["Europe/Paris", "Asia/Kolkata", "Australia/Lord_Howe", "Africa/Casablanca"])
def test_a_year_of_rows_equals_zoneinfo(zone):
    grid = Grid.for_zone(1800, zone)
    first, count = grid.ceiling(MONDAY * 1000), 366 * 48
    rows, times = Calendar(grid, zone).rows(first, count), local(grid.start(first + np.arange(count)) // 1000, zone)
    assert rows["slot"].tolist() == [2 * time.hour + time.minute // 30 for time in times]
    assert rows["weekday"].tolist() == [time.weekday() for time in times]


def test_hours_and_holidays_in_india_are_local():
    grid = Grid.for_zone(3600, "Asia/Kolkata")
    midnight = 1000 * int(datetime.fromisoformat("2024-08-15T00:00+05:30").timestamp())
    assert grid.start(grid.index(midnight)) == midnight
    rows = Calendar(grid, "Asia/Kolkata", "IN").rows(grid.index(midnight) - 1, 26)
    assert rows["holiday"].tolist() == [False, *[True] * 24, False]


def test_the_days_around_a_holiday_and_special_days():
    special = (((date(2024, 4, 29), date(2024, 4, 30)),), ((date(2024, 4, 30), date(2024, 4, 30)),))
    monday = int(np.datetime64("2024-04-29T12", "h").astype(int))
    days = Calendar(Grid(3600), "Europe/Paris", "FR", special).rows(monday, 14 * 24)[::24]
    assert np.flatnonzero(days["holiday"]).tolist() == [2, 9, 10]
    assert np.flatnonzero(days["before_holiday"]).tolist() == [1, 8]
    assert np.flatnonzero(days["after_holiday"]).tolist() == [3, 11]
    assert np.flatnonzero(days["bridge"]).tolist() == [11]
    assert days["special"][:3].tolist() == [1, 3, 0]


def week_from(monday, code):
    return Calendar(Grid(3600), "UTC", code).rows(int(np.datetime64(monday, "h").astype(int)), 7 * 24)[::24]


@pytest.mark.parametrize(
    ("code", "monday", "weekend", "rest_day"),
    [
        *(("MY-03", "2024-03-04", [4, 5], 4), ("MY-14", "2024-03-04", [5, 6], 6), (None, "2024-03-04", [5, 6], 6)),
        *(("AE", "2021-03-01", [4, 5], 4), ("AE", "2022-03-07", [5, 6], 6), ("IL", "2024-03-04", [4, 5], 4)),
    ],
)
def test_the_weekend_is_that_of_the_place_and_the_date(code, monday, weekend, rest_day):
    days = week_from(monday, code)
    assert (np.flatnonzero(days["weekend"]).tolist(), set(days["rest_day"].tolist())) == (weekend, {rest_day})


def test_a_make_up_day_is_forecast_as_a_working_day():
    """China worked on Saturday 11 May 2024, for Labour Day."""
    assert np.flatnonzero(week_from("2024-05-06", "CN")["off"]).tolist() == [6]
    times = np.arange("2024-02-26", "2024-05-12", dtype="datetime64[h]")
    rows = Calendar(Grid(3600), "UTC", "CN").rows(int(times[0].astype(int)), len(times))
    load = 100 + 50 * (~rows["off"] & (abs(rows["hour"] - 12) < 5)) + np.random.default_rng(0).normal(size=len(times))
    forecaster = Forecaster("1h", "24h", holidays="CN")
    forecaster.run(times[:-24], load[:-24])
    np.testing.assert_allclose(forecaster.forecast().load, load[-24:], atol=10)


@pytest.mark.parametrize("origin", ["2024-03-30T18:00", "2024-10-26T18:00"])
def test_across_a_clock_change_points_are_even_in_utc_and_the_profile_is_local(origin):
    times = np.datetime64(origin, "s") + 900 * np.arange(-35 * 96, 96)
    load = np.array([150.0 if 8 <= time.hour < 12 else 100.0 for time in local(times.astype(int), "Europe/Paris")])
    load += np.random.default_rng(0).normal(size=len(load))
    forecaster = Forecaster("15m", "24h", "Europe/Paris")
    forecaster.run(times[:-96], load[:-96])
    forecast = forecaster.forecast()
    np.testing.assert_array_equal(forecast.times, times[-96:])
    np.testing.assert_allclose(forecast.load, load[-96:], atol=10)


def test_the_zone_of_the_host_does_not_matter():
    script = (
        "import hashlib; from streamd.timeline.calendar import Calendar, Grid; zone = 'Australia/Brisbane';"
        "rows = Calendar(Grid.for_zone(3600, zone), zone, 'AU-QLD').rows(473352, 9000);"
        "print(hashlib.sha1(repr(rows.tolist()).encode()).hexdigest())"
    )
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"TZ": zone}, cwd=ROOT)
        for zone in ("UTC", "America/Los_Angeles")
    )
    assert first == second
