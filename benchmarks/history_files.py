"""How fast history files load, beside pandas.read_csv, and how time and memory grow with the rows.

    python -m benchmarks.history_files [--rows 1000000]

Each figure comes from a process of its own. Exits with 1 if a target is missed.
"""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

# Start-up is outside the timing, and memory is the growth of the peak, so that neither flatters the ratios.
_PROGRAM = """
import json, pathlib, sys, time
def peak():
    status = pathlib.Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024
path = pathlib.Path(sys.argv[1])
{setup}
memory, start = peak(), time.perf_counter()
{work}
print(json.dumps([time.perf_counter() - start, peak() - memory]))
"""
_SETTINGS = "import numpy; from streamd.config.history import FileOptions\n"
_IMPORT = "from streamd.files import read_history\n"
_READ = "read_history([path], FileOptions(timezone='Europe/Berlin'))"
_LAYOUTS = {
    "ISO, UTC": "pandas.read_csv(path, parse_dates=['time'])",
    "German, local time": "pandas.read_csv(path, sep=';', decimal=',', parse_dates=['time'], dayfirst=True)",
}


def write(path: Path, rows: int, german: bool = False) -> Path:
    """One row a minute."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time;load;temperature\n" if german else "time,load,temperature\n")
        for start in range(0, rows, 100_000):
            minutes = np.arange(start, min(start + 100_000, rows))
            times = np.datetime_as_string(np.datetime64("2005-01-01T00:00") + minutes, unit="s").tolist()
            columns = zip(
                times,
                random.normal(5000, 900, len(times)).tolist(),
                random.normal(12, 8, len(times)).tolist(),
                strict=True,
            )
            if german:
                lines = (
                    f"{t[8:10]}.{t[5:7]}.{t[:4]} {t[11:16]};" + f"{a:.2f};{b:.1f}\n".replace(".", ",")
                    for t, a, b in columns
                )
            else:
                lines = (f"{t}Z,{a:.2f},{b:.1f}\n" for t, a, b in columns)
            file.writelines(lines)
    return path


def measure(path: Path, work: str = _READ, setup: str = _SETTINGS + _IMPORT, repeats: int = 3) -> tuple[float, float]:
    """Seconds and MiB, of the quickest run."""
    command = [sys.executable, "-c", _PROGRAM.format(setup=setup, work=work), str(path)]
    return min(tuple(json.loads(subprocess.check_output(command))) for _ in range(repeats))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows, met = parser.parse_args().rows, True
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        seconds, _ = measure(write(path, 50_000), _IMPORT + _READ, _SETTINGS)
        print(f"50,000 rows, with the reader's imports: {seconds:.2f} s")
        results = []
        for name, peer in _LAYOUTS.items():
            results.append(ours := measure(write(path, rows, german=name.startswith("German"))))
            theirs = measure(path, peer, "import pandas")
            print(
                f"{rows:,} rows, {name}: {ours[0]:.2f} s, {ours[1]:.0f} MiB; "
                f"pandas {theirs[0]:.2f} s; ratio {ours[0] / theirs[0]:.2f} (target: under 5)"
            )
            met &= ours[0] < 5 * theirs[0]
        large = measure(write(path, 10 * rows))
        time, memory = np.divide(large, results[0])
        print(
            f"{10 * rows:,} rows: {large[0]:.1f} s, {large[1]:.0f} MiB; "
            f"{time:.1f} times the time and {memory:.1f} times the memory (target: 12 or less)"
        )
        path.write_bytes(gzip.compress(b"0" * 2**24) * 256)
        seconds, _ = measure(path, f"try: {_READ}\nexcept ValueError as error: assert 'limit' in str(error)", repeats=1)
        print(f"a gzip bomb of 4 GiB is refused in {seconds:.2f} s")
    return int(not (met and max(time, memory) <= 12))


if __name__ == "__main__":
    sys.exit(main())
