import csv
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import streamd as library
from streamd.demo.processes import free_ports
from streamd.timeline.grid import iso
from tests.brokers import Process, eventually, listens
from tests.support import STREAMD, shared, simulated, streamd, write_history

INTERVALS, VALUES = simulated(40)


@pytest.fixture
def file(tmp_path):
    return write_history(tmp_path / "north.csv", INTERVALS, VALUES)


def figures(*arguments):
    done = streamd("backtest", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)["series"]


@pytest.mark.parametrize(
    "check",
    [
        "day vic_elec tetouan school",
        "no-weather alliander devon_net",
        "bands school",
        "ladder gefcom2014",
        "week",
        "leak",
    ],
)
def test_the_outside_scores(check):
    command = [sys.executable, shared("tools/score.py"), *check.split(), "--streamd", " ".join(STREAMD)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_forecasts_are_the_librarys_and_the_figures_theirs(tmp_path):
    values = VALUES.copy()
    values[800:830] = values[-2:] = np.nan
    file, out = write_history(tmp_path / "=north.csv", INTERVALS, values), tmp_path / "out.csv"
    flags = "--model", "hammerstein", "--weather", "none", "--horizon", "3h", "--every", "2h", "--forecasts", out
    (summary,) = figures(file, *flags, "--score-from", iso(3_600_000 * INTERVALS[700]))
    rows = list(csv.DictReader(out.read_text().splitlines()))
    assert list(rows[0]) == ["series", "model", "origin", "time", "load", "q05", "q25", "q50", "q75", "q95"]
    assert (rows[0]["series"], rows[-1]["origin"]) == ("'=north", iso(3_600_000 * (INTERVALS[-1] + 1)))
    points = library.Forecaster(horizon="3h", models=["hammerstein"]).run(INTERVALS.astype("datetime64[h]"), *values.T)
    assert [float(row["load"]) for row in rows] == points[699::2].ravel().tolist()

    actual = np.lib.stride_tricks.sliding_window_view(np.append(values[:, 0], [np.nan] * 3), 3)[700::2]
    errors, own = abs(points[699::2] - actual), summary["models"]["hammerstein"]
    assert own["wape"] == pytest.approx(np.nansum(errors) / np.nansum(actual))
    assert own["leads"]["2h"]["rmse"] == pytest.approx(np.sqrt(np.nanmean(errors[:, 1] ** 2)))


def test_the_table_sets_each_model_beside_naive_and_says_what_weather_it_had(file):
    shown = streamd("backtest", file, "--model", "ensemble", "--model", "arima").stdout
    assert ["WAPE", "at", "lead", "ensemble", "arima", "naive"] in [line.split() for line in shown.splitlines()]
    assert "measured temperature stands in" in shown


def test_an_archive_of_weather_is_used_as_it_was_issued(file, tmp_path):
    starts = 3_600_000 * INTERVALS

    def archive(name, delay):
        rows = [
            f"{iso(starts[day] + 3_600_000 * delay)},{iso(starts[row] + 1_800_000)},{VALUES[row, 1]}"
            for day in range(0, len(INTERVALS), 24)
            for row in range(day, min(day + 48, len(INTERVALS)))
        ]
        (tmp_path / name).write_text("issued,time,temperature\n" + "\n".join(rows))
        return figures(file, "--weather-archive", tmp_path / name)[0]["models"]["ensemble"]["wape"]

    observed, none = (
        figures(file, "--weather", kind)[0]["models"]["ensemble"]["wape"] for kind in ("observed", "none")
    )
    assert observed < 0.8 * none
    assert archive("timely.csv", 0) == pytest.approx(observed, rel=0.02)
    assert archive("too-late.csv", 49) == pytest.approx(none)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--model hamerstein", "did you mean 'hammerstein'"),
        ("--step 7m", "--step: the step must divide a day"),
        ("--every 90m", "--every must be a whole number of steps"),
        ("--holidays XX", "--holidays: no holiday calendar"),
        ("--score-from 2030-01-01", "lies after the end"),
        ("--gate 11:00", "needs a horizon of at least 37h"),
        ("--forecasts /nowhere/out.csv", "/nowhere"),
    ],
)
def test_a_mistake_gets_a_plain_message(file, flags, message):
    done = streamd("backtest", file, *flags.split())
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (2, True, False), done.stderr


def test_one_bad_series_fails_alone_and_long_form_equals_files(file, tmp_path):
    (tmp_path / "bad.csv").write_text("time,load\n2024-01-01T00:00Z,-9999\n2024-01-01T01:00Z,-9999\n")
    south = write_history(tmp_path / "south.csv", *simulated(40, seed=1))
    done = streamd("backtest", file, tmp_path / "bad.csv", south, "--json")
    north, bad, other = json.loads(done.stdout)["series"]
    assert (done.returncode, bad) == (2, {"series": "bad", "error": "the history has no usable load"})
    lines = [f"{path.stem},{line}" for path in (file, south) for line in path.read_text().splitlines()[1:]]
    (tmp_path / "long.csv").write_text("feeder,time,load,temperature\n" + "\n".join(lines))
    assert figures(tmp_path / "long.csv", "--series-column", "feeder") == [north, other]


def test_parts_of_one_series_are_joined(file, tmp_path):
    parts = [
        write_history(tmp_path / f"{n}.csv", INTERVALS[rows], VALUES[rows])
        for n, rows in enumerate((slice(500), slice(500, None)))
    ]
    assert figures(*parts, "--join")[0]["models"] == figures(file)[0]["models"]


def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, cleanup):
    files = [write_history(tmp_path / f"{seed}.csv", *simulated(200, seed=seed)) for seed in range(6)]
    dask, (port,) = str(Path(sys.executable).with_name("dask")), free_ports(1)
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )

    def start(name, *arguments):
        process = Process([dask, *arguments, *quiet], tmp_path / f"{name}.log").start(cwd=tmp_path)
        cleanup.callback(process.stop, signal.SIGKILL)
        return process

    start("scheduler", "scheduler", "--port", str(port))
    eventually(lambda: listens(port))
    workers = [start(f"w{n}", "worker", address, "--no-nanny", "--nthreads", "1", "--name", f"w{n}") for n in range(2)]
    eventually(lambda: all("Registered to" in worker.log for worker in workers))

    from distributed import Client

    command = [*STREAMD, "backtest", *files, "--json", "--every", "24h", "--forecasts"]
    with (
        Client(address) as client,
        subprocess.Popen([*command, tmp_path / "dask.csv", "--scheduler", address], stdout=subprocess.PIPE) as running,
    ):
        eventually(lambda: all(client.processing().values()))
        workers[0].stop(signal.SIGKILL)
        assert running.poll() is None
        remote = running.communicate()[0]
    local = subprocess.run([*command, tmp_path / "local.csv"], capture_output=True, check=True).stdout
    assert (running.returncode, json.loads(remote)) == (0, json.loads(local))
    assert (tmp_path / "dask.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()
