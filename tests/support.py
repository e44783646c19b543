"""What tests share: the real data sets, and programs that may not be installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
STREAMD = [sys.executable, "-m", "streamd"]


def unavailable(reason):
    """Skip on a developer's machine, fail in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def shared(path):
    """A file of the public data and its scoring tools. If they lie beside the checkout, they must be whole."""
    folder = ROOT.parent / "shared"
    if not folder.exists():
        pytest.skip("there is no folder of public data beside the checkout")
    assert (folder / path).exists(), f"{folder / path} is missing"
    os.environ["STREAMD_DATA"] = str(folder / "data")
    return folder / path


def program(name):
    tools = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "streamd-tools/bin")  # see .ci/run
    found = shutil.which(name, path=os.pathsep.join((os.environ["PATH"], "/usr/sbin", str(tools))))
    if not found:
        unavailable(f"{name} is not installed")
    return found


def streamd(*arguments, **options):
    """Run the command as a user does."""
    return subprocess.run([*STREAMD, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)


MONDAY = 1_704_067_200
"""1 January 2024, in seconds."""


def simulated(days, step=3600, seed=0, start=MONDAY, timezone="UTC", **site):
    """The numbers of the intervals, and their simulated (load, temperature)."""
    from streamd.offline.simulator import Site, simulate
    from streamd.timeline.calendar import Calendar
    from streamd.timeline.grid import Grid

    grid = Grid.for_zone(step, timezone)
    first, count = grid.ceiling(start * 1000), int(days * grid.per_day)
    return first + np.arange(count), simulate(Site(**site), Calendar(grid, timezone), first, count, seed)


def pipeline(further_inputs=(), **settings):
    from streamd.config.forecasting import ForecastSettings
    from streamd.engine.pipeline import Pipeline

    return Pipeline(ForecastSettings(**settings), further_inputs)


def forecasts(engine, intervals, values, feed=None, field="points"):
    """One field of the outcomes of a run, with a row for each interval, gaps included."""
    parts = [getattr(outcome, field) for outcome in engine.advance(intervals, values, feed)]
    return np.concatenate(parts, axis=1 if field == "models" else 0)


def wape(points, loads, rows=slice(None)):
    """Of the forecasts made at `rows` whose whole horizon lies within `loads`."""
    actual = np.lib.stride_tricks.sliding_window_view(loads[1:], points.shape[1])
    return np.nansum(abs(points[: len(actual)] - actual)[rows]) / np.nansum(abs(actual[rows]))


def write_history(path, intervals, values, step=3600):
    """As the plain `time,load,temperature` CSV."""
    times = np.datetime_as_string((intervals * step).astype("datetime64[s]"), timezone="UTC")
    rows = (
        ",".join([time, *(repr(v) if v == v else "" for v in row)])
        for time, row in zip(times, values.tolist(), strict=True)
    )
    path.write_text("time,load,temperature\n" + "\n".join(rows) + "\n")
    return path
