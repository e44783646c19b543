"""Metrics with a sample for each series, written straight as text: prometheus_client takes ten times as long."""

from collections.abc import Sequence
from math import isfinite
from typing import Literal

from prometheus_client.utils import floatToGoString

Kind = Literal["counter", "gauge"]


class Family:
    """One metric, with all its samples.

    >>> family = Family("counter", "readings", "By their fate.", "result")
    >>> family.add(['the "north"', "late"], 3)
    >>> print(family.text(), end="")
    # HELP streamd_readings_total By their fate.
    # TYPE streamd_readings_total counter
    streamd_readings_total{result="late",series="the \\"north\\""} 3.0
    """

    def __init__(self, kind: Kind, name: str, text: str, *labels: str) -> None:
        """The first label is `series`, and `labels` follow it."""
        name = f"streamd_{name}{'_total' * (kind == 'counter')}"
        places = sorted(f'{label}="{{{1 + number}}}"' for number, label in enumerate(("series", *labels)))
        self._line = f"{name}{{{{{','.join(places)}}}}} {{0}}\n".format
        self._lines = [f"# HELP {name} {text}\n# TYPE {name} {kind}\n"]

    def add(self, labels: Sequence[str], value: float) -> None:
        escaped = [label.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n") for label in labels]
        self._lines.append(self._line(float(value) if isfinite(value) else floatToGoString(value), *escaped))

    def text(self) -> str:
        return "".join(self._lines)
