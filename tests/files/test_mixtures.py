"""Exports that mix units, resolutions or directions: each is read rightly, or refused."""

import numpy as np
import openpyxl
import pytest

from streamd.config.forecasting import Checks
from streamd.config.history import FileOptions
from streamd.config.settings import SeriesSettings
from streamd.errors import UserError
from streamd.files import read_history
from streamd.files.intervals import to_intervals
from streamd.files.problems import HistoryError
from streamd.timeline.grid import Grid
from tests.files.files import CASES, loads, read, rows, write
from tests.files.test_meters import hourly, same

QUARTERS = 15 * np.arange(48)
KW = 200.0 + 4 * (np.arange(48) * 7 % 11)


def values(history):
    return history.values["load"].tolist()


def clock(minutes):
    return [f"{time}Z" for time in np.datetime64("2024-01-15T00:00:00") + 60 * np.asarray(minutes)]


@pytest.mark.parametrize("decimal", [None, "comma"])
@pytest.mark.parametrize("texts", [[], ["232,00", "231,5"]])
def test_number_cells_keep_their_value_beside_text_with_a_decimal_comma(tmp_path, texts, decimal):
    book, cells = openpyxl.Workbook(), [233.725, 237.125, 0.5, 222, *texts]
    for row in [("time", "load", "price"), *zip(clock(QUARTERS), cells, ["0,25"] * 6, strict=False)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    found = values(read_history([tmp_path / "a.xlsx"], FileOptions(decimal=decimal)))
    assert found == [233.725, 237.125, 0.5, 222, 232, 231.5][: len(cells)]


@pytest.mark.parametrize(("kind", "hours"), [("power", 1), ("energy", 0.25)])
def test_a_coarser_meter_of_a_sum_lasts_its_own_interval(tmp_path, kind, hours):
    long = rows([*QUARTERS, *QUARTERS[::4]], ["A"] * 48 + ["B"] * 12, [*KW * hours, *[100] * 12], header="time,meter,v")
    wide = rows(QUARTERS, KW * hours, [100, "", "", ""] * 12, header="time,A,B")
    assert values(read(tmp_path, long, kind=kind, where="meter=A + B")) == same(KW + 100)
    assert values(read(tmp_path, wide, kind=kind, load_column="A+B")) == same(KW + 100)


@pytest.mark.parametrize("name", ["Unit of Measure", "UnitCode", "Maßeinheit", "Unité de mesure", "ME"])
def test_a_column_of_units_is_known_by_its_texts(tmp_path, name):
    text = rows(QUARTERS, [*KW[:30], *KW[30:] / 1000], ["kW"] * 30 + ["MW."] * 18, header=f"time,value,{name}")
    assert values(read(tmp_path, text)) == same(KW)
    with pytest.raises(HistoryError, match="has 'therm', 'kW'"):
        read(tmp_path, text.replace(",kW", ",therm", 1))


def test_bare_numbers_have_the_unit_of_their_header(tmp_path):
    cells = [*KW[:30], *(f"{one / 1000} MW" for one in KW[30:])]
    assert values(read(tmp_path, rows(QUARTERS, cells, header="time,load (kW)"))) == same(KW)


def test_unlike_units_are_not_joined(tmp_path):
    early = rows(QUARTERS[:24], KW[:24], header="time,load (kW)")
    with pytest.raises(HistoryError, match="second header"):
        read(tmp_path, early + "\n" + rows(QUARTERS[24:], KW[24:] / 1000, header="time,load (MW)"))
    late = write(tmp_path, rows(QUARTERS[24:], KW[24:] / 4, header="time,load (kWh)"), "late.csv")
    with pytest.raises(HistoryError, match="kW and in kWh cannot be joined"):
        read_history([write(tmp_path, early), late], FileOptions())
    both = rows(QUARTERS.repeat(2), ["use", "cost"] * 48, KW.repeat(2), ["kWh", "EUR"] * 48, header="time,type,v,unit")
    with pytest.raises(HistoryError, match="cannot be added"):
        read(tmp_path, both, where="type=*")
    with pytest.raises(HistoryError, match="cannot be added"):
        read(tmp_path, rows(QUARTERS, KW, ["kW", "kWh"] * 24, header="time,v,unit"), where="unit=kW + kWh")


def test_the_kind_chooses_between_a_column_of_power_and_one_of_energy(tmp_path):
    text = rows(QUARTERS, KW, KW / 4, header="time,Demand (kW),Energy (kWh)")
    assert values(read(tmp_path, text, kind="energy")) == values(read(tmp_path, text)) == same(KW)
    assert "--kind energy" in read(tmp_path, text, load_column="Energy").report()


def test_export_that_takes_turns_with_import_has_to_be_subtracted(tmp_path):
    net = KW - 221
    ways, header = np.where(net < 0, "Export", "Import"), "time,direction,kW"
    with pytest.raises(HistoryError, match="'direction' has"):
        read(tmp_path, text := rows(QUARTERS, ways, abs(net), header=header))
    assert values(read(tmp_path, text, where="direction=Import - Export")) == same(net)
    assert values(read(tmp_path, rows(QUARTERS, ways, net, header=header))) == same(net)


def test_tariffs_with_a_counter_each_have_to_be_added(tmp_path):
    load, is_high = np.tile(KW, 4), np.arange(192) // 24 % 2 == 1
    tariffs, header = np.where(is_high, "HT", "NT"), "time,Tarif,Stand"
    high, low = (np.cumsum(load * on / 4) - load * on / 4 for on in (is_high, ~is_high))
    text = rows(15 * np.arange(192), tariffs, np.where(is_high, 90_000 + high, 100 + low), header=header)
    with pytest.raises(HistoryError, match=r"several counters.*'Tarif' has"):
        read(tmp_path, text, kind="counter")
    added = loads(read(tmp_path, text, kind="counter", where="Tarif=HT + NT"))
    right = loads(read(tmp_path, rows(15 * np.arange(192), load)))
    known = {time: value for time, value in added.items() if value is not None}
    assert len(known) > 180 and known == same({time: right[time] for time in known})
    total = rows(15 * np.arange(192), tariffs, 100 + high + low, header=header)
    assert values(read(tmp_path, total, kind="counter")) == same(load[:-1])


@pytest.mark.parametrize(("day", "zero"), [("2024-01-15", "1899-12-30"), ("1/15/2024", "12/30/1899")])
def test_a_time_of_day_may_carry_the_zero_date_of_a_database(tmp_path, day, zero):
    lines = [f"{day} 00:00:00,{zero} {at // 60:02}:{at % 60:02}:00,{kw}" for at, kw in zip(QUARTERS, KW, strict=True)]
    history = read(tmp_path, "\n".join(["Date,Start Time,kW", *lines]), timezone="UTC")
    assert loads(history) == loads(read(tmp_path, rows(QUARTERS, KW)))


def of_series(path, **keys):
    return read_history([path], SeriesSettings(topic="meter", **keys).file_options())


def test_a_counters_history_of_energy_keeps_its_end_stamps(tmp_path):
    history = of_series(write(tmp_path, rows(QUARTERS + 15, KW / 4, header="Ende,Verbrauch (kWh)")), kind="counter")
    assert (next(iter(loads(history))), values(history)) == ("2024-01-15 00:00", same(KW))
    assert "taken as energy" in history.doubt


def test_a_register_is_not_taken_for_the_energy_of_each_row(tmp_path):
    text = rows(15 * np.arange(192), np.tile(KW, 4).cumsum())
    assert "--kind counter" in read(tmp_path, text, kind="energy").doubt
    history = of_series(write(tmp_path, text), kind="energy", stamp="start")
    with pytest.raises(UserError, match="--kind counter"):
        to_intervals(history, Grid(3600), [], Checks())


@pytest.mark.parametrize("column", ["end", "inclusive", "duration"])
def test_a_row_lasts_as_long_as_it_says(tmp_path, column):
    kept = np.setdiff1d(np.arange(48), [9, 10, 11, *range(25, 41, 2)])  # an hour in one row, then every other missing
    minutes = np.where(kept == 8, 60, 15)
    said = minutes if column == "duration" else clock(QUARTERS[kept] + minutes - (column == "inclusive"))
    header = f"start,{'duration' if column == 'duration' else 'end'},kWh"
    history = read(tmp_path, rows(QUARTERS[kept], said, KW[kept] * minutes / 60, header=header), kind="energy")
    assert (list(history.values), values(history)) == (["load"], same(KW[kept]))


def test_the_end_of_something_else_is_no_length(tmp_path):
    for ends in (np.full(48, 720), QUARTERS // 180 * 180 + 180):
        history = read(tmp_path, rows(QUARTERS, clock(ends), KW / 4, header="time,shift end,kWh"), kind="energy")
        assert values(history) == same(KW)


def test_a_green_button_reading_lasts_as_long_as_it_says(tmp_path):
    text = (CASES / "green-button.xml").read_text()
    head, first, rest = text.partition("<IntervalReading>")
    changed = head + first + rest.replace("<duration>3600<", "<duration>900<", 1)
    assert values(read(tmp_path, changed, kind="energy"))[:2] == [800, 570]


@pytest.mark.parametrize("order", [1, -1])
def test_files_of_unlike_resolution_overlap_in_either_order(tmp_path, order):
    hours = np.r_[[210.0] * 12, KW.reshape(-1, 4).mean(axis=1)]
    coarse = write(tmp_path, rows(60 * np.arange(-12, 6), hours[:18]), "coarse.csv")
    fine = write(tmp_path, rows(QUARTERS, KW / 4), "fine.csv")
    assert hourly(read_history([coarse, fine][::order], FileOptions(kind="energy"))) == same(hours)


def test_the_latest_interval_is_the_present_one_without_jitter(tmp_path):
    jittered = 15 * np.arange(200) + np.random.default_rng(0).uniform(-0.3, 0.3, 200)
    for minutes in (jittered, np.r_[60 * np.arange(-152, 0), QUARTERS]):
        assert read(tmp_path, rows(minutes, np.resize(KW, 200))).latest_interval == 900
