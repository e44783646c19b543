"""`make bench`: each figure beside its peer, in one run. Name benchmarks to run only those."""

import sys
from importlib import import_module

from benchmarks.common import hardware

_BENCHMARKS = ("engine", "backtest", "ingest", "fleet", "tree", "first_start", "years")

if __name__ == "__main__":
    print(f"On {hardware()}:\n\n| work | measured | target | |\n| --- | --- | --- | --- |", flush=True)
    for name in sys.argv[1:] or _BENCHMARKS:
        import_module(f"benchmarks.{name}").main()
