"""Exports of meter portals and loggers: kinds of value, uneven rows, registers, and what headers say."""

import numpy as np
import pytest
from typer.testing import CliRunner

from streamd.cli import app
from streamd.config.forecasting import Checks
from streamd.config.history import FileOptions
from streamd.config.settings import SeriesSettings
from streamd.errors import UserError
from streamd.files import History, read_history
from streamd.files.intervals import to_intervals
from streamd.files.problems import AmbiguousError, HistoryError
from streamd.timeline.grid import Grid
from tests.files.files import CASES, loads, read, rows, write

BRUSSELS = {"timezone": "Europe/Brussels"}
HOUR_MS = 3_600_000


def case(name, **options):
    return read_history([CASES / name], FileOptions(**options))


def hourly(history, **more):
    return to_intervals(history, Grid(3600), [], Checks(), **more)[1][:, 0]


def same(values):
    return pytest.approx(values, nan_ok=True)


RIGHT = [
    ("counter-as-load.csv", {"kind": "counter"}, 24, "2024-05-14 00:00", 0.2, 10.99),
    ("end-header-german.csv", {}, 96, "2024-01-14 23:00", 0.2, 44.32),
    ("watts-and-kilowatts.csv", {"timezone": "UTC"}, 24, "2024-05-14 00:00", 400, 21_980),
    ("day-night-register-rows.csv", {"where": "Register=Offtake*", **BRUSSELS}, 96, "2024-01-15 23:00", 0.2, 44.32),
    ("day-night-register-columns.csv", {"load_column": ["2", "3"]}, 24, "2024-01-15 23:00", 0.2, 10.99),
    ("day-night-register-columns.csv", {"load_column": "2+3-4-5"}, 24, "2024-01-15 23:00", 0.2, 10.99),
    ("influx-exact-name.csv", {"time_column": "_time"}, 24, "2024-05-14 00:00", 0.2, 10.99),
    ("influx-exact-name.csv", {}, 24, "2024-05-14 00:00", 0.2, 10.99),
    ("two-entities.csv", {"where": "entity_id=sensor.house_power"}, 24, "2024-05-14 00:00", 200, 10_990),
    ("nem12.csv", {}, 96, "2024-05-13 14:00", 0.2, 44.32),
    ("nem12.csv", {"kind": "energy"}, 96, "2024-05-13 14:00", 0.4, 88.64),
    ("green-button.xml", {}, 24, "2024-05-14 00:00", 200, 10_990),
    ("old-workbook.xls", {"timezone": "UTC"}, 24, "2024-05-14 00:00", 0.2, 10.99),
    ("binary-workbook.xlsb", {"timezone": "UTC"}, 24, "2024-05-14 00:00", 0.25, 282),
]


@pytest.mark.parametrize(("name", "options", "count", "start", "first", "total"), RIGHT)
def test_case(name, options, count, start, first, total):
    found = loads(case(name, **options))
    assert (len(found), next(iter(found.items()))) == (count, (start, first))
    assert sum(found.values()) == pytest.approx(total)


def test_cases_of_uneven_rows():
    assert hourly(case("energy-10min-then-1min.csv", kind="energy")) == same([600] * 13)
    assert "--kind energy" in case("energy-10min-then-1min.csv").doubt
    mixed = hourly(case("hourly-then-minutes.csv"))
    assert (len(mixed), *mixed[:3], mixed.sum()) == same((25, 200, 570, 410, 11_390))
    for options in ({}, {"interval": "1h"}):
        assert hourly(case("on-change-only.csv", **options)) == same([380] * 6 + [np.nan])


def of_series(path, history=(), **keys):
    series = SeriesSettings(topic="meter", history={"files": [path], **dict(history)}, **keys)
    return hourly(read_history(series.history.files, series.file_options()))


def test_a_series_kind_and_interval_hold_for_its_history(tmp_path):
    assert of_series(CASES / "counter-history.csv", kind="counter") == same([1.2] * 12)
    assert of_series(CASES / "on-change-only.csv", interval="1h")[:6] == same([380] * 6)
    quarters = write(tmp_path, rows(range(0, 120, 15), [1] * 8))
    assert of_series(quarters, kind="energy", stamp="end", interval="5m") == same([4, 4])
    assert of_series(quarters, {"kind": "power"}, kind="energy", stamp="end") == same([1, 1])
    assert of_series(quarters, {"scale": 4}, kind="energy", stamp="end") == same([4, 4])


def test_a_counter_may_have_a_history_of_power(tmp_path):
    path = write(tmp_path, rows(range(0, 720, 60), [3, 5] * 6))
    assert of_series(path, kind="counter", interval="10s") == same([3, 5] * 6)
    with pytest.raises(HistoryError, match="too often to be a counter"):
        read_history([path], FileOptions(kind="counter"))


def test_a_column_that_only_rises_is_named_and_not_forecast():
    history = case("counter-as-load.csv")
    assert "--kind counter" in history.report()
    with pytest.raises(UserError, match="--kind counter"):
        hourly(history)
    assert hourly(case("counter-as-load.csv", kind="power"))[0] == 7300


@pytest.mark.parametrize("glitch", [[0], [0] * 9, [9e5], ["unavailable"], [-9999]])
def test_a_counter_in_a_file_makes_no_spike(tmp_path, glitch):
    readings = [250 + 2 * hour for hour in range(30)]
    readings[10 : 10 + len(glitch)] = glitch
    found = hourly(read(tmp_path, rows(range(0, 1800, 60), readings), kind="counter"))
    assert set(found[np.isfinite(found)]) == {2}
    assert np.isnan(found).sum() == (10 if len(glitch) > 1 else 0)


def test_counters_are_differenced_before_they_are_summed(tmp_path):
    content = rows(range(0, 240, 60), [10, 12, 15, 15], [900, 900, 901, 905], header="End time,in,out")
    assert hourly(read(tmp_path, content, kind="counter", load_column="in - out")) == same([2, 2, -4])


def test_a_daily_counter_gives_totals(tmp_path):
    history = read(tmp_path, "date,kWh\n2024-01-14,10\n2024-01-15,17\n2024-01-16,25\n", kind="counter")
    assert loads(history) == {"2024-01-14 00:00": 7, "2024-01-15 00:00": 8}


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_energy_beside_a_gap_and_a_change_of_resolution(tmp_path, stamp):
    starts = np.r_[0:360:30, 480:720:30, 720:780:5, 900:960:5]
    lengths = np.where(starts < 720, 30, 5)
    history = read(tmp_path, rows(starts + lengths * (stamp == "end"), lengths), kind="energy", stamp=stamp)
    assert hourly(history) == same([60] * 6 + [np.nan] * 2 + [60] * 5 + [np.nan] * 2 + [60])


def test_a_few_coarse_rows_at_the_end_are_a_resolution(tmp_path):
    assert hourly(read(tmp_path, rows([*range(0, 120, 15), 120, 180, 240, 300], [1] * 12))) == same([1] * 6)


def test_a_log_of_changes_is_weighted_by_time_and_keeps_its_outage(tmp_path):
    random = np.random.default_rng(1)
    minutes = np.unique(np.r_[0, random.integers(0, 1440, 150), 1440])
    values = random.integers(100, 900, len(minutes))
    expected = np.repeat(values[:-1], np.diff(minutes)).reshape(24, 60).mean(axis=1)
    found = hourly(read(tmp_path, rows([*minutes, 1740, 1741], [*values, 5, 6])))
    assert found[:24] == same(expected)
    assert np.isnan(found[25:29]).all()


def test_what_does_not_reach_the_models_is_said(tmp_path, caplog):
    with pytest.raises(UserError, match=r"none of the history's 43 loads reaches the models.*--interval"):
        hourly(case("on-change-only.csv", interval="1m"))
    history = read(tmp_path, rows([0, 15, 30, 45, 180], [1] * 5))
    hourly(history)
    assert "4 of 5 loads reach the models" in caplog.text
    assert "covers 38.4%" in history.report()


def test_the_future_does_not_move_the_end():
    now = int(np.datetime64("now", "h").astype(int))
    history = History(HOUR_MS * np.r_[now - 3 : now, now + 240], {"load": np.array([1, 2, 3, np.nan])}, 3600)
    assert hourly(history).tolist() == [1, 2, 3]
    assert hourly(history, until=(now - 1) * HOUR_MS + 5).tolist() == [1, 2]
    with pytest.raises(UserError, match="has ended yet"):
        hourly(history, until=0)


def test_several_series_are_refused_by_the_column_that_parts_them():
    with pytest.raises(AmbiguousError, match=r"--where.*'entity_id' has 'sensor.house_power'"):
        case("two-entities.csv")
    with pytest.raises(AmbiguousError, match=r"--where.*: 'Register' has 'Offtake Night'"):
        case("day-night-register-rows.csv", **BRUSSELS)


@pytest.mark.parametrize(("name", "offset"), [("was", 7), ("sensor", 30), ("Register", 0)])
def test_series_in_turn_are_refused_though_no_value_clashes(tmp_path, name, offset):
    minutes = np.arange(0, 720, 60).repeat(2) + np.tile([0, offset], 12)
    with pytest.raises(AmbiguousError, match=f"'{name}' has 'a', 'b'"):
        read(tmp_path, rows(minutes, [0] * 24, "ab" * 12, header=f"time,load,{name}"))


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("Register", "aabbbbaa"),
        ("Status", "abababab"),
        ("Meter", "aaaabbbb"),
        ("Meter", "aAaaAaaa"),
        ("Meter read type", "aabaabaa"),
    ],
)
def test_tariffs_flags_and_a_new_meter_are_one_series(tmp_path, name, labels):
    assert hourly(read(tmp_path, rows(range(0, 480, 60), [1] * 8, labels, header=f"time,load,{name}"))) == same([1] * 8)


@pytest.mark.parametrize(
    "where",
    [["R=in day", "R=IN NIGHT", "R=-out"], "R=in* - out", {"R": ["in*", "-out"]}, "R=in day + in night - out"],
)
def test_registers_in_rows(tmp_path, where):
    registers = ["in night", "out", "in day", "out", "in day", "out"]
    content = rows([0, 0, 60, 60, 120, 120], [5, 1, 6, 2, 0, 3], registers, header="time,kWh,R")
    assert hourly(read(tmp_path, content, where=where)) == same([4, 4, -3])
    with pytest.raises(HistoryError, match="no 'in dya'"):
        read(tmp_path, content, where=["R=in dya", "R=in night"])


def test_export_alone_is_no_load():
    where = "Register=Offtake Day - Injection*"
    assert np.isnan(case("day-night-register-rows.csv", where=where, **BRUSSELS).values["load"]).sum() == 36


def test_an_empty_tariff_is_zero_and_an_empty_phase_is_a_gap(tmp_path):
    content = rows(range(0, 240, 60), [1, 2, "", ""], ["", "", 3, 4], [1, "", 1, 1], [2] * 4, header="time,a,b,A+,A-")
    assert hourly(read(tmp_path, content, load_column="a+b")) == same([1, 2, 3, 4])
    assert hourly(read(tmp_path, content, load_column="A+ - A-")) == same([-1, np.nan, -1, -1])


def test_an_option_given_twice_is_summed_or_refused():
    def convert(*flags):
        return CliRunner().invoke(app, ["convert", str(CASES / "day-night-register-columns.csv"), *flags])

    lines = convert("--load-column", "2", "--load-column", "3", "--load-column", "-4").stdout.splitlines()[1:]
    assert sum(float(line.split(",")[1]) for line in lines) == pytest.approx(10.99)
    assert "--scale is given more than once" in str(convert("--scale", "2", "--scale", "3").exception)


ENDS = (
    "End|Read Date and End Time|Period to (UTC)|Bis|Zeit bis|Endzeit|Intervallende|Date de fin|Fecha fin|Hora final|"
    "Ora fine|Data fim|Eindtijd|Datum tot|Sluttid|Til|Loppuaika|Data do|Konec intervalu|Bitiş|終了日時|结束时间|Конец"
)


@pytest.mark.parametrize("name", [*ENDS.split("|"), "Start", "Time set to UTC", "Kalender", "Data do consumo"])
def test_a_header_that_says_end(tmp_path, name):
    first = next(iter(loads(read(tmp_path, rows([60, 120], [1, 2], header=f"{name},kWh")))))
    assert first == ("2024-01-15 00:00" if name in ENDS.split("|") else "2024-01-15 01:00")


def test_ends_are_suspected_from_the_shape():
    assert "--stamp end" in case("end-stamps-unlabelled.csv").report()
    assert "--stamp end" not in case("end-header-german.csv").report() + case("nem12.csv").report()


@pytest.mark.parametrize("money", ["Usage cost", "Standing Charge (p)", "Verbrauchskosten", "Consumption (€)", "p/kWh"])
def test_money_is_not_load(tmp_path, money):
    assert read(tmp_path, rows([0], [9], [1], header=f"time,{money},amount")).values["load"] == [1]
    with pytest.raises(HistoryError, match="looks like the load"):
        read(tmp_path, rows([0], [9], header=f"time,{money}"))


@pytest.mark.parametrize(
    "content",
    [
        "Date,Start,End,kWh\n2024-01-15,2300,2330,1\n2024-01-15,2330,2400,2",
        "Start date,Start time,End date,End time,kWh\n2024-01-15,23:00,2024-01-15,23:30,1\n"
        "2024-01-15,23:30,2024-01-16,00:00,2",
        "Date,Start Time,kWh\n2024-01-15T00:00:00+00:00,11:00 PM,1\n2024-01-15T00:00:00+00:00,11:30 PM,2",
        "USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH\n"
        "01/15/2024,01/16/2024 07:40:11,23:00,23:30,1\n01/15/2024,01/16/2024 07:40:11,23:30,00:00,2",
        "Date,Start Time,Duration,kWh\n2024-01-15,23:00,00:30,1\n2024-01-15,23:30,00:30,2",
    ],
)
def test_a_start_time_in_a_column_of_its_own(tmp_path, content):
    assert loads(read(tmp_path, content, timezone="UTC")) == {"2024-01-15 23:00": 1, "2024-01-15 23:30": 2}


def test_units_change_in_a_column_of_their_own_and_between_files(tmp_path):
    content = rows([0, 60, 120], [900, 1.14, 800], ["Wh", "kWh", "Wh"], header="time,value,unit")
    assert read(tmp_path, content).values["load"].tolist() == [900, 1140, 800]
    paths = [
        write(tmp_path, rows([60 + 60 * n], [2], header=f"time,Load [{u}]"), u) for n, u in enumerate(["MW", "kW"])
    ]
    assert read_history(paths, FileOptions()).values["load"].tolist() == [2000, 2]
