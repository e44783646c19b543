"""`streamd analyze`, measured: `python -m benchmarks.analysis [rates] [sets]`."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.data import SITES, Site, data_file
from tests.analysis.simulated import TRIALS, rejection_rate

RUNS_UNDER_NULL, RUNS_OTHERWISE = 1000, 200


def rates() -> None:
    print("| test | simulated series | null | rejected at 5% |\n" + "| --- " * 4 + "|")
    for test, cases in TRIALS.items():
        for case, (trial, null) in cases.items():
            rate = rejection_rate(trial, RUNS_UNDER_NULL if null else RUNS_OTHERWISE)
            print(f"| {test} | {case} | {'true' if null else 'false'} | {rate:.1%} |", flush=True)


def _streamd(*arguments: object) -> tuple[str, float, float]:
    """Its output, its seconds, and its peak memory in MB."""
    command, started = [sys.executable, "-m", "streamd", *map(str, arguments)], time.perf_counter()
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as log:
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=out, stderr=log).pid, 0)
        out.seek(0)
        log.seek(0)
        if status:
            raise SystemExit(log.read())
        return out.read(), time.perf_counter() - started, usage.ru_maxrss / 1024


def _measure(name: str, site: Site, folder: Path) -> str:
    """Time on the whole file. Then suggest from its first three quarters, and score on the last."""
    whole, earlier, config = data_file(name), folder / f"{name}.csv", folder / "suggested.yaml"
    flags = "--timezone", site.timezone, "--holidays", site.holidays
    backtest = min(_streamd("backtest", whole, *flags)[1] for _ in range(2))
    _, seconds, memory = _streamd("analyze", whole, *flags, "--report", folder / "report.html", "--suggest", config)

    lines = whole.read_text().splitlines(keepends=True)
    cut = len(lines) * 3 // 4
    earlier.write_text("".join(lines[:cut]))
    chosen = json.loads(_streamd("analyze", earlier, *flags, "--suggest", config, "--json")[0])["trial"]["chosen"]
    later = "backtest", whole, "--json", "--score-from", lines[cut].split(",")[0]
    default, suggested = (
        json.loads(_streamd(*later, *own)[0])["series"][0]["models"]["ensemble"]["wape"]
        for own in (flags, ("--config", config))
    )
    cost = f"{seconds:.0f} s | {seconds / backtest:.1f} | {memory:.0f} MB"
    return f"| `{name}` | {cost} | {chosen['name']} | {suggested / default:.3f} |"


def sets() -> None:
    print("| set | time | backtests | memory | suggested | later error over the default's |\n" + "| --- " * 6 + "|")
    for name, site in SITES.items():
        with tempfile.TemporaryDirectory() as folder:
            print(_measure(name, site, Path(folder)), flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["rates", "sets"]:
        {"rates": rates, "sets": sets}[part]()
