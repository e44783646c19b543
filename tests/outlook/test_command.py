import io

import numpy as np
import pandas as pd
import pytest

from benchmarks.papers.outlook import against_airline, australia
from streamd.config.history import FileOptions
from streamd.files import read_history
from streamd.offline.outlook.months import monthly_totals
from tests.support import shared, streamd


def monthly_file(folder, count, drop=()):
    table = pd.DataFrame({"time": pd.date_range("2019-01-01", periods=count, freq="MS")})
    table["load"] = 500 + table.index + 50 * np.cos(table.index * np.pi / 6)
    table.drop(list(drop)).to_csv(folder / "months.csv", index=False)
    return folder / "months.csv", table


def test_csv_and_plot(tmp_path):
    path, _ = monthly_file(tmp_path, 48)
    result = streamd("outlook", path, "--months", 14, "--plot", tmp_path / "out.png")
    table = pd.read_csv(io.StringIO(result.stdout))
    assert list(table) == ["time", "load", "q05", "q25", "q50", "q75", "q95"]
    assert (table.time[0], len(table)) == ("2023-01-01", 14)
    month = np.arange(48, 62)
    assert table.load.to_numpy() == pytest.approx(500 + month + 50 * np.cos(month * np.pi / 6), rel=0.01)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("count", "flags", "message"),
    [
        (8, [], "an outlook needs at least 12 whole months of history, and the file has 8"),
        (40, ["--method", "perceptron"], "perceptron needs at least 48 whole months"),
        (40, ["--method", "armma"], "did you mean 'arma'?"),
        (40, ["--plot", "missing/out.png"], "its folder is missing"),
    ],
)
def test_mistakes_get_one_message(tmp_path, count, flags, message):
    result = streamd("outlook", monthly_file(tmp_path, count)[0], *flags, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr.splitlines()[-1]


def test_a_missing_month_is_filled(tmp_path):
    path, table = monthly_file(tmp_path, 48, drop=[18])
    months = monthly_totals(read_history([path], FileOptions()))
    assert months.totals == pytest.approx(table.load.to_numpy())
    assert "1 missing month" in months.notes[0]


def test_power_becomes_the_energy_of_whole_local_months(tmp_path):
    times = pd.date_range("2021-01-20", "2021-05-10", freq="30min", tz="Europe/Paris")
    table = pd.DataFrame({"time": times, "load": np.random.default_rng(0).uniform(1, 2, len(times))})
    table.to_csv(tmp_path / "power.csv", index=False)
    months = monthly_totals(read_history([tmp_path / "power.csv"], FileOptions()), "Europe/Paris")
    assert str(months.first) == "2021-02"
    assert months.totals == pytest.approx(table.groupby(times.month).load.sum().to_numpy()[1:-1] / 2)


def test_the_default_beats_the_airline_model():
    shared("data/australia_monthly.csv")
    ours, airline, _, covered = against_airline(australia(), range(120, 457, 21)).mean(axis=0)
    assert ours < airline
    assert 0.85 < covered < 0.99
