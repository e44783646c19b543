"""What the benchmarks share."""

import os
import platform
import time
from collections.abc import Callable
from pathlib import Path


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def report(work: str, measured: str, target: str, met: bool) -> None:
    """A row of a Markdown table."""
    print(f"| {work} | {measured} | {target} | {'met' if met else 'MISSED'} |", flush=True)


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next(
        (line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine()
    )
    return f"{os.cpu_count()} cores of {model}, Python {platform.python_version()}"
