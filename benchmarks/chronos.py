"""What the real Chronos-2 adds as an opinion, and what it costs. It needs the `advise` extra, and a quarter of an hour.

Its opinions are kept in the folder that is given, and are not made again if they are there.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.data import FEEDERS, data_file

SETS = ("dutch_hal", "mascot", "devon_solar")
_DAY, _WEEK = 24, 168


def _streamd(*arguments: object) -> str:
    command = [sys.executable, "-m", "streamd", *map(str, arguments)]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def _spent() -> float:
    """Processor seconds, in the commands that have ended."""
    return os.times().children_user + os.times().children_system


def _row(folder: Path, name: str, is_new: bool) -> str:
    """An old series is advised for eight weeks and scored on the last six. A new one is scored from its third day."""
    site = FEEDERS[name]
    header, *rows = data_file(site.file).read_text().splitlines()
    at = next(row for row, line in enumerate(rows) if line.startswith(site.score_from))
    start = at if is_new else 0
    end = at + 2 * _WEEK if is_new else min(at + 6 * _WEEK, len(rows))
    advised, scored = (at + _DAY, at + 2 * _DAY) if is_new else (at - 2 * _WEEK, at)
    history, config, opinion = (folder / f"{name}-{is_new}.{kind}" for kind in ("csv", "yaml", "opinion.csv"))
    history.write_text("\n".join([header, *rows[start:end]]))
    settings = {"topic": name} | {key: getattr(site, key) for key in ("timezone", "holidays", "inputs", "location")}
    config.write_text(json.dumps({"series": {name: settings}}))
    if not opinion.exists():
        started, every = _spent(), "3h" if is_new else "7h"
        _streamd(
            "advise", config, "--history", history, "--from", rows[advised][:20], "--every", every, "--out", opinion
        )
        issues = len({line[:20] for line in opinion.read_text().splitlines()[1:]})
        opinion.with_suffix(".cost").write_text(f"{(_spent() - started) / issues:.2f}")
    flags = "--config", config, "--score-from", rows[scored][:20], "--json"
    alone, both = (
        json.loads(_streamd("backtest", history, *flags, *more))["series"][0]
        for more in ((), ("--opinion", f"chronos={opinion}"))
    )
    errors = alone["models"]["ensemble"], both["models"]["opinion:chronos"], both["models"]["ensemble"]
    ours, theirs, together = (100 * one["wape"] for one in errors)
    weight, cost = both["opinions"]["chronos"]["weight"], opinion.with_suffix(".cost").read_text()
    cells = f"{ours:.2f} | {theirs:.2f} | {together:.2f} | {1 - together / ours:.1%} | {weight:.2f} | {cost}"
    return f"| `{name}` | {'its first two weeks' if is_new else 'six weeks'} | {cells} |"


def main(folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    print("| set | span | ours | Chronos-2 | together | gain | weight | core seconds a forecast |")
    print("|" + " --- |" * 8, flush=True)
    for is_new in (True, False):
        for name in SETS:
            print(_row(folder, name, is_new), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
