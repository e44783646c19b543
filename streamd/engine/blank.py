"""A pipeline that has learned nothing. Like series start as copies of one, which is far quicker than building each."""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any, NamedTuple, Protocol

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.checkpoint import identity
from streamd.engine.opinions.issues import Opinions
from streamd.engine.peak import Peaks
from streamd.engine.pipeline import Pipeline
from streamd.kernels.state import Cold, Cool, arrays, marked

_LINE = 64  # bytes of cache
_MOST_BLANKS = 32


class Room(Protocol):
    """Blocks of so many bytes, that start on a cache line."""

    def hot(self, size: int) -> np.ndarray: ...

    def cold(self, size: int) -> np.ndarray: ...

    def fetcher(self, cold: np.ndarray, size: int) -> Callable[[], None]:
        """What to call when the first bytes of a cold block will soon be read."""


class Copy(NamedTuple):
    pipeline: Pipeline
    peaks: Peaks
    state: tuple[np.ndarray, np.ndarray]
    """The two blocks of bytes in which all their arrays lie."""
    fetch: Callable[[], None]
    """Call it some time before a step."""


class _Block:
    """Arrays side by side."""

    def __init__(self, parts: Sequence[np.ndarray]) -> None:
        self._places, end = [], 0
        for array in parts:
            end += -end % (8 if array.nbytes % _LINE else _LINE)  # lanes should not straddle two lines
            self._places.append((id(array), array.shape, array.dtype, end))
            end += array.nbytes
        self._content = np.zeros(end, np.uint8)
        views = self.views(self._content)
        for array in parts:
            views[id(array)][...] = array

    def copy(self, allot: Callable[[int], np.ndarray]) -> np.ndarray:
        room = allot(len(self._content))
        room[:] = self._content
        return room

    def views(self, room: np.ndarray) -> dict[int, Any]:
        """Each array as it lies in a copy, by the original's id."""
        return {original: np.ndarray(shape, kind, room, at) for original, shape, kind, at in self._places}


class _Blank:
    def __init__(self, settings: ForecastSettings, inputs: Sequence[str], opinions: Opinions) -> None:
        self._opinions = opinions
        self._pipeline = Pipeline(settings, inputs, opinions=opinions)
        self._peaks = Peaks(self._pipeline)
        state, self._shared = (self._pipeline.state, self._peaks.state), self._pipeline.shared()
        cold = {id(array): array for mark in (Cool, Cold) for array in marked(state, mark)}
        self._cool_bytes = sum(array.nbytes + _LINE for array in marked(state, Cool))
        elsewhere = cold.keys() | self._shared.keys()
        hot = {id(array): array for array in arrays(state) if id(array) not in elsewhere}
        self._hot, self._cold = _Block([*hot.values()]), _Block([*cold.values()])

    def copy(self, settings: ForecastSettings, opinions: Opinions, room: Room) -> Copy:
        known = self._shared | {id(self._pipeline.settings): settings, id(self._opinions): opinions}
        hot, cold = self._hot.copy(room.hot), self._cold.copy(room.cold)
        pipeline, peaks = deepcopy((self._pipeline, self._peaks), known | self._hot.views(hot) | self._cold.views(cold))
        return Copy(pipeline, peaks, (hot, cold), room.fetcher(cold, self._cool_bytes))


class Blanks:
    """Those of the latest settings. Threads may share it: at worst, two build the same one."""

    def __init__(self, room: Room) -> None:
        self._room = room
        self._blanks: dict[str, _Blank] = {}

    def new(self, settings: ForecastSettings, inputs: Sequence[str], opinions: Opinions) -> Copy:
        """It is yet to be told its events."""
        key = f"{identity(settings)}{inputs}{opinions.names}"
        blank = self._blanks.get(key)
        if blank is None:
            kept = list(self._blanks.items())[1 - _MOST_BLANKS :]
            self._blanks = dict([*kept, (key, blank := _Blank(settings, inputs, opinions))])
        return blank.copy(settings, opinions, self._room)
