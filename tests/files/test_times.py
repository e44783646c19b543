from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from streamd.config.history import FileOptions
from streamd.files import read_history
from streamd.files.problems import AmbiguousError, HistoryError
from tests.files.files import assert_even, loads, read, write

SPELLINGS = (
    "2024-01-15 13:00|2024-01-15T13:00:00.000000000Z|2024-01-15 08:00:00-05:00|2024-01-15 08:00-05:00|"
    "2024-01-15T18:30+0530|2024-01-15 14:00:00+01|2024-01-15T14:00+01:00[Europe/Paris]|2024/1/15 13:00|"
    "15/01/2024 13:00|1/15/2024 1:00 PM|1/15/24 1 pm|15.01.24 13:00|15.1.2024 13.00|15-JAN-2024 13:00|"
    "15JAN2024:13:00:00|Jan 15, 2024 1:00 p.m.|Monday, 15th January 2024 13:00|15 janv. 2024 13h00|"
    "Mon, 15 Jan 2024 13:00:00 GMT|Mon Jan 15 13:00:00 2024|13:00 15/01/2024|2024年1月15日 13:00|"
    "2024-01-15 08:00 EST|20240115T130000Z|202401151300|2024011513|2024-01-15 13|1705323600|1705323600.0|"
    "1705323600000|1705323600000000|1705323600000000000|45306.5416667|45306,54167|"
    "15/01/2024 13:00 - 15/01/2024 14:00|2024-01-15 13:00-14:00|2024-01-15T13:00Z/2024-01-15T14:00Z"
)


@pytest.mark.parametrize("text", SPELLINGS.split("|"))
def test_spellings(tmp_path, text):
    order = {"15.01.24 13:00": "dmy"}.get(text)
    assert loads(read(tmp_path, f"time;load\n{text};5\n", timezone="UTC", date_order=order)) == {"2024-01-15 13:00": 5}


def test_both_midnights_and_noon(tmp_path):
    content = "time,load\n1/15/2024 12:00 AM,0\n1/15/2024 12:00 PM,1\n1/15/2024 24:00,2\n"
    assert_even(read(tmp_path, content, timezone="UTC"), "2024-01-15", 43_200, 3)


def local(first, zone, minutes, count):
    start = datetime.fromisoformat(first).replace(tzinfo=UTC)
    return [(start + timedelta(minutes=minutes * n)).astimezone(ZoneInfo(zone)) for n in range(count)]


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("stamp", ["start", "instant of end", "clock of start plus length"])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("zone", "first"),
    [
        ("Europe/Berlin", "2024-03-30"),
        ("Europe/Berlin", "2024-10-26"),
        ("America/Santiago", "2024-04-06"),
        ("America/Santiago", "2024-09-07"),
    ],
)
def test_clock_changes(tmp_path, zone, first, minutes, stamp, newest_first):
    moments = local(first, zone, minutes, 201)
    stamps = {
        "start": moments[:-1],
        "instant of end": moments[1:],
        "clock of start plus length": [moment + timedelta(minutes=minutes) for moment in moments[:-1]],
    }[stamp]
    rows = [f"{moment:%Y-%m-%d %H:%M},{n}" for n, moment in enumerate(stamps)][:: -1 if newest_first else 1]
    history = read(
        tmp_path, "\n".join(["time,load", *rows]), timezone=zone, stamp="start" if stamp == "start" else "end"
    )
    assert_even(history, first, minutes * 60, 200)


def days(first, zone, minutes, count):
    """The running numbers of each local day's intervals."""
    grouped = groupby(enumerate(local(first, zone, minutes, count)), lambda pair: pair[1].date())
    return {day: [n for n, _ in pairs] for day, pairs in grouped}


CHANGES = [("2024-03-30 00:00", 48 + 46 + 48), ("2024-10-25 23:00", 48 + 50 + 48)]


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize(("first", "count"), CHANGES)
def test_settlement_periods_run_on_through_a_clock_change(tmp_path, first, count, stamp):
    rows = [
        f"{day:%d-%b-%Y},{period},{n},7"
        for day, ns in days(first, "Europe/London", 30, count).items()
        for period, n in enumerate(ns, 1)
    ]
    content = "\n".join(["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", *rows])
    assert_even(read(tmp_path, content, timezone="Europe/London", stamp=stamp), first, 1800, count)


@pytest.mark.parametrize(("first", "count"), CHANGES)
def test_a_row_a_day_with_numbered_columns(tmp_path, first, count):
    rows = [",".join(map(str, [day, *ns])) for day, ns in days(first, "Europe/London", 30, count).items()]
    history = read(tmp_path, "\n".join(["Date," + ",".join(map(str, range(1, 51))), *rows]), timezone="Europe/London")
    assert_even(history, first, 1800, count)


@pytest.mark.parametrize(
    "labels",
    [
        [f"{h}:00" for h in range(24)],
        [f"{h}:00" for h in range(1, 25)],
        [f"{h % 24:02}:00" for h in range(1, 25)],
        [f"{h:02}:00 - {h + 1:02}:00" for h in range(24)],
        [f"HE{h:02}" for h in range(1, 25)],
    ],
)
def test_a_row_a_day(tmp_path, labels):
    rows = [f"m1,2024-01-{15 + day}," + ",".join(str(24 * day + h) for h in range(24)) + ",999" for day in range(2)]
    content = "\n".join([f"Meter,Date,{','.join(labels)},Total", *rows])
    assert_even(read(tmp_path, content, timezone="UTC"), "2024-01-15", 3600, 48)


@pytest.mark.parametrize(
    ("day", "hours", "zone", "first"),
    [
        ("2024-01-15", range(24), "UTC", "2024-01-15"),
        ("2024-03-10", range(1, 25), "Etc/GMT+5", "2024-03-10 05:00"),
        ("2024-03-10", [1, 2, *range(4, 25)], "America/Chicago", "2024-03-10 06:00"),
        ("2024-11-03", [1, 2, *range(2, 25)], "America/Chicago", "2024-11-03 05:00"),
        ("2024-11-03", [1, 2, 25, *range(3, 25)], "America/Chicago", "2024-11-03 05:00"),
        ("2024-11-03 00:00:00", range(1, 26), "America/Chicago", "2024-11-03 05:00"),
    ],
)
def test_date_and_hour(tmp_path, day, hours, zone, first):
    rows = [f"{day},{hour},{n}" for n, hour in enumerate(hours)]
    content = "\n".join(
        ["\\\\Hourly Demand Report,,", "\\\\Created at 2025-01-31 08:00:13,,", "Date,Hour,Demand", *rows]
    )
    assert_even(read(tmp_path, content, timezone=zone), first, 3600, len(rows))


def test_hours_and_their_parts(tmp_path):
    rows = [f"2024-01-15,{n // 12 + 1},{n % 12 + 1},{n}" for n in range(288)]
    assert_even(read(tmp_path, "\n".join(["Date,Hour,Interval,MW", *rows]), timezone="UTC"), "2024-01-15", 300, 288)


def test_end_stamps_across_a_change_of_resolution(tmp_path):
    starts = [datetime(2021, 9, 30) + timedelta(minutes=m) for m in [*range(0, 1440, 30), *range(1440, 1805, 5)]]
    content = "time,load\n" + "".join(f"{end}Z,{n}\n" for n, end in enumerate(starts[1:]))
    assert list(loads(read(tmp_path, content, stamp="end"))) == [f"{start:%Y-%m-%d %H:%M}" for start in starts[:-1]]


@pytest.mark.parametrize(
    "months", ["2024-01 2024-02", "Jan-24 Feb-24", "01/2024 02/2024", "2024M01 2024M02", "202401 202402"]
)
def test_months_need_no_zone(tmp_path, months):
    history = read(
        tmp_path, "month,load\n" + "".join(f"{month},1\n" for month in months.split()), timezone="Asia/Tokyo"
    )
    assert history.dates_only
    assert list(loads(history)) == ["2024-01-01 00:00", "2024-02-01 00:00"]


def test_doubts_name_the_line_and_the_option(tmp_path):
    content = "time,load\n01/02/2024 10:00,1\n02/02/2024 10:00,2\n"
    with pytest.raises(
        AmbiguousError, match=r"history.csv, line 2: .*--date-order dmy or --date-order mdy \(date_order:"
    ):
        read(tmp_path, content, timezone="UTC")
    with pytest.raises(AmbiguousError, match=r"line 2: .*--timezone"):
        read(tmp_path, content, date_order="mdy")
    assert next(iter(loads(read(tmp_path, content, timezone="UTC", date_order="mdy")))) == "2024-01-02 10:00"
    with pytest.raises(AmbiguousError, match="some dates have the day first"):
        read(tmp_path, "date,load\n13/01/2024,1\n01/14/2024,2\n")
    with pytest.raises(HistoryError, match="cannot be read as a time"):
        read(tmp_path, "date,load\n13/01/2024,1\n", date_order="mdy")


def test_one_file_settles_the_date_order_of_another(tmp_path):
    paths = [write(tmp_path, f"date,load\n{day}/02/2024,1\n", day) for day in ("12", "13")]
    assert list(loads(read_history(paths, FileOptions()))) == ["2024-02-12 00:00", "2024-02-13 00:00"]


def test_offsets_win_and_stray_stamps_pass(tmp_path):
    content = "time,load\n2024-01-15T10:00Z,-9999\n1970-01-01T00:00:07Z,2\n2024-01-15T11:00Z,\n"
    found = loads(read(tmp_path, content, timezone="Asia/Tokyo"))
    assert found == {"1970-01-01 00:00": 2, "2024-01-15 10:00": -9999, "2024-01-15 11:00": None}
