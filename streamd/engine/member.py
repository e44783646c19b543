"""A model under guard. One that raises, yields NaN or diverges sleeps for a while and is then rebuilt."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from streamd.engine.scale import Scale, to_load
from streamd.kernels.binding import Bound
from streamd.kernels.compiler import kernel
from streamd.kernels.state import arrays
from streamd.models import resolve
from streamd.models.base import Block
from streamd.timeline.duration import HOUR
from streamd.timeline.layout import Layout

log = logging.getLogger(__name__)

_SLEEP = 6 * HOUR
_FAILURES, _WAKE_AT = range(2)
_DIVERGED = 10  # times the bound to which the published forecast is held

Replay = Callable[[int], list[Block]]
"""The blocks that lead up to a row's number."""


class Member:
    def __init__(self, name: str, options: Mapping[str, Any], layout: Layout, scale: Scale) -> None:
        self.name, self._layout, self._vet = name, layout, Bound(_vet, scale.state)
        self._class, self.settings = resolve(name, options)
        self.model = self._class(self.settings, layout)
        self.warm_up = int(self.model.warm_up_days * layout.day)
        self._record = np.zeros(2, np.int64)
        self.log_prefix = ""

    @property
    def state(self) -> tuple[Any, ...]:
        return self._record, self.model.state

    @property
    def failures(self) -> int:
        return int(self._record[_FAILURES])

    @property
    def failed(self) -> bool:
        return self._record.item(_WAKE_AT) != 0

    def run(self, block: Block, bounds: np.ndarray, cold: int, replay: Replay, out: np.ndarray) -> None:
        """Write forecasts in the load's unit to `out`, which is all NaN, but for `cold` rows and while it sleeps."""
        row, rows = 0, len(out)
        while row < rows:
            if wake_at := self._record.item(_WAKE_AT):
                wake = max(wake_at - block.first, row) if block.learn else rows
                out[row:wake] = np.nan
                if wake >= rows:
                    return
                row = int(wake)
                self.restart(replay(block.first + row), block.first + row)
                continue
            problem, raised = "gave no finite, plausible forecast", False
            try:
                if row:
                    out[row:] = np.nan
                    self.model.run(block.from_row(row), out[row:])
                else:
                    self.model.run(block, out)
            except Exception as error:
                problem, raised = f"raised {type(error).__name__}: {error}", True
            row = self._vet(out, bounds, row, cold, raised)
            if row < rows:
                if block.learn:
                    self._fail(block.first + row, problem)
                else:
                    out[row:] = np.nan
                    return

    def restart(self, blocks: list[Block], now: int) -> None:
        """Learn from `blocks` alone."""
        self._record[_WAKE_AT] = 0
        try:
            fresh = self._class(self.settings, self._layout)
            if fresh.restorable:  # in place: memory that another thread allocated would not be used again
                for old, new in zip(arrays(self.model.state), arrays(fresh.state), strict=True):
                    old[...] = new
            else:
                self.model = fresh
            for block in blocks:
                self.model.run(block, np.empty((len(block.load), self._layout.horizon)))
        except Exception as error:
            self._fail(now, f"raised {type(error).__name__}: {error}")

    def reopen(self, now: int) -> None:
        try:
            self.model.reopen()
        except Exception as error:
            self._fail(now, f"raised {type(error).__name__}: {error}")

    def explain(self, block: Block, out: np.ndarray) -> None:
        """A forecast is worth publishing without its explanation."""
        try:
            self.model.explain(block, out)
        except Exception:
            log.debug("model %s cannot explain its forecast", self.name, exc_info=True)
            out.fill(0.0)

    def _fail(self, now: int, problem: str) -> None:
        self._record[_FAILURES] += 1
        self._record[_WAKE_AT] = now + self._layout.steps(_SLEEP)
        if self.failures & (self.failures - 1) == 0:  # ever more rarely
            message = "%smodel %s %s: it sleeps, and is then rebuilt (failure %d)"
            log.warning(message, self.log_prefix, self.name, problem, self.failures)


@kernel
def _vet(scale: np.ndarray, forecasts: np.ndarray, bounds: np.ndarray, first: int, cold: int, raised: bool) -> int:
    """Bring rows from `first` on to the load's unit, and return the first that is no good."""
    for row in range(first, len(forecasts)):
        to_load(scale, forecasts[row])
        limit, good = _DIVERGED * bounds[row, 1] or np.inf, True
        for h in range(forecasts.shape[1]):
            good &= abs(forecasts[row, h]) < limit
        if not good and (raised or row >= cold):
            return row
        if row < cold:
            forecasts[row] = np.nan
    return len(forecasts)
