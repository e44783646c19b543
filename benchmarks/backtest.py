"""The scored year of `vic_elec`: the whole `streamd backtest` process, beside the peers' LightGBM alone."""

import subprocess
import sys

from benchmarks.common import report, seconds
from benchmarks.data import SITES, data_file
from benchmarks.peers import Task, lightgbm


def main() -> None:
    site = SITES["vic_elec"]
    command = [sys.executable, "-m", "streamd", "backtest", str(data_file(site.file))]
    command += [f"--timezone={site.timezone}", f"--holidays={site.holidays}", f"--score-from={site.score_from}T00:00Z"]
    ours = min(seconds(lambda: subprocess.run(command, check=True, capture_output=True)) for _ in range(4))
    task = Task.of(site)
    peer = seconds(lambda: lightgbm(task))
    measured = f"{peer / ours:.0f} times LightGBM: {ours:.2f} s against {peer:.0f}"
    report("a year's backtest, whole process", measured, "30 times", peer / ours >= 30)
