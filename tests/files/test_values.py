import numpy as np
import pytest

from streamd.config.history import FileOptions, HistorySettings
from streamd.files import read_histories, read_history, read_opinions, read_weather_archive
from streamd.files.problems import AmbiguousError, HistoryError
from tests.files.files import loads, read, write
from tests.support import streamd


def table(header, *rows):
    return "\n".join([f"date;{header}", *(f"2024-01-{day + 10};{row}" for day, row in enumerate(rows))])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234.5", "1,234"], [1234.5, 1234]),
        (["0,123", "1,234"], [0.123, 1.234]),
        (["1\u202f234,5", "1'234", "1,5E+3"], [1234.5, 1234, 1500]),
        (["12,34,567", "\u22125", "(6)", "7-", "+.5", "\uff18"], [1234567, -5, -6, -7, 0.5, 8]),
        (["5 kW", "6 kW", "7 MW", "8 °C", "9 kWh"], [5, 6, 7000, np.nan, np.nan]),
        (["n/e", "1e999", "#DIV/0!", "0.1234567890123456789"], [np.nan, np.nan, np.nan, 0.1234567890123456789]),
    ],
)
def test_numbers(tmp_path, cells, values):
    np.testing.assert_array_equal(read(tmp_path, table("load", *cells)).values["load"], values)


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_doubtful_mark_is_asked_for_or_taken_from_another_column(tmp_path, cell, point, comma):
    with pytest.raises(AmbiguousError, match=r"line 3: .*--decimal point or --decimal comma"):
        read(tmp_path, table("load", "999", cell))
    assert read(tmp_path, table("load", cell), decimal="point").values["load"] == [point]
    assert read(tmp_path, table("load;temp", f"{cell};4,5")).values["load"] == [comma]


def test_columns_are_never_guessed_between(tmp_path):
    with pytest.raises(AmbiguousError, match=r"'North', 'South'.*--load-column"):
        read(tmp_path, table("North;South", "1;2"))
    with pytest.raises(AmbiguousError, match="--temperature-column"):
        read(tmp_path, table("load;temp a;temp b", "1;2;3"))
    with pytest.raises(HistoryError, match=r"no column 'East'.*'North', 'South'"):
        read(tmp_path, table("North;South", "1;2"), load_column="East")
    assert list(read(tmp_path, table("load;temp a;temp b", "1;2;3"), temperature_column="none").values) == ["load"]


def test_units_scale_and_inputs(tmp_path):
    history = read(tmp_path, table("kW;Temp (°F);RH;wind", "2;50;80;3"), scale=-0.5, inputs=["humidity=RH"])
    assert {name: values[0] for name, values in history.values.items()} == {
        "load": -1,
        "temperature": 10,
        "humidity": 80,
    }
    assert read(tmp_path, table("kW;temp", "2;283.15"), temperature_unit="K").values["temperature"] == pytest.approx(
        [10]
    )


def test_every_skipped_row_is_reported_with_its_line(tmp_path):
    content = 'Title\ndate,load,note\n2024-01-10,1,"a\nb"\n\n'
    content += "2024-02-30,2\n2024-01-10,1\n2024-01-11,x\n2024-01-12,1,5,6\n2024-01-13,3\n"
    history = read(tmp_path, content)
    assert loads(history) == {"2024-01-10 00:00": 1, "2024-01-11 00:00": None, "2024-01-13 00:00": 3}
    for text in (
        "above the data: line 1",
        "no value: line 5",
        "'2024-02-30': line 6",
        "another: line 3",
        "'load': line 8",
        "header: line 9",
    ):
        assert text in history.report()


def test_a_stray_quote_is_refused(tmp_path):
    with pytest.raises(HistoryError, match="line 3: a quote opens"):
        read(tmp_path, 'date,load\n2024-01-10,1\n2024-01-11,"2\n2024-01-12,3\n')


def test_the_later_file_wins_unless_it_is_empty(tmp_path):
    paths = [write(tmp_path, table("load", 1, 2), "a"), write(tmp_path, table("MW;temp", ";4", "5;4", "6;4"), "b")]
    history = read_history(paths, FileOptions())
    assert history.values["load"].tolist() == [1, 5, 6]
    np.testing.assert_array_equal(history.values["temperature"], [np.nan, 4, 4])


def test_long_form(tmp_path):
    hours = ["01:00", "02:00", "02:00", "03:00"]
    rows = [f"2024-10-27 {hour},{site},{n + k * 10}" for n, hour in enumerate(hours) for k, site in enumerate("ab")]
    path, options = write(tmp_path, "\n".join(["time,site,load", *rows])), FileOptions(timezone="Europe/Paris")
    series = read_histories([path], options, "site")
    assert {name: history.values["load"].tolist() for name, history in series.items()} == {
        "a": [0, 1, 2, 3],
        "b": [10, 11, 12, 13],
    }
    with pytest.raises(AmbiguousError, match=r"--where.*'site' has 'a', 'b'"):
        read_history([path], options)
    with pytest.raises(HistoryError, match=r"no row matches.*'a', 'b'"):
        read_history([path], FileOptions(where="site=c"))


def test_weather_archive(tmp_path):
    content = "issued,time,temperature\n2024-01-15 01:00,2024-01-15 03:00,3\n"
    content += "2024-01-15 00:00,2024-01-15 03:00,2\n2024-01-15 00:00,2024-01-15 02:00,1\n"
    issues = read_weather_archive(write(tmp_path, content), FileOptions(timezone="Etc/GMT-1", stamp="end"))
    hour = lambda times: (np.asarray(times) - 1_705_276_800_000) / 3_600_000  # noqa: E731
    assert [(hour(i.issued), hour(i.times).tolist(), i.values["temperature"].tolist()) for i in issues] == [
        (-1, [1, 2], [1, 2]),
        (0, [2], [3]),
    ]


def test_forecasts_are_not_summed(tmp_path):
    path = write(tmp_path, "issued,time,a,b\n2024-01-15T00:00Z,2024-01-15T03:00Z,1,2\n")
    with pytest.raises(HistoryError, match="cannot be read as a sum"):
        read_opinions(path, FileOptions(load_column="a+b"))


@pytest.mark.parametrize("value", ["a.csv", ["a.csv"], {"file": "a.csv"}, {"files": ["a.csv"], "where": {"id": 7}}])
def test_settings(tmp_path, value):
    assert HistorySettings.model_validate(value, context={"folder": tmp_path}).files == [tmp_path / "a.csv"]


def test_convert_from_standard_input():
    done = streamd(
        "convert", "-", "--timezone", "Europe/Paris", "--input", "rh", input="Zeit;Last;rh\n15.01.2024 11:00;1,5;80\n"
    )
    assert done.stdout == "time,load,temperature,rh\n2024-01-15T10:00:00Z,1.5,,80\n"
    assert "load from 'Last'" in done.stderr


@pytest.mark.parametrize(("flags", "text"), [(["--timezone", "Paris"], "--timezone: unknown"), ([], "cannot be read")])
def test_a_mistake_gets_one_line(flags, text):
    done = streamd("convert", "missing.csv", *flags)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert text in done.stderr
