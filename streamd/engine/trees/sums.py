"""The intervals of a total that has no meter."""

import numpy as np


class PartSum:
    """The sum of its parts' loads, and the mean of their weather. It is missing where any part's load is."""

    def __init__(self, rows: int, columns: int) -> None:
        self._sums, self._counts = np.zeros((2, rows, columns))

    def add(self, values: np.ndarray, since: int) -> None:
        """`values` is (intervals, load and inputs). A part counts from row `since`, that of its first load."""
        since = max(since, 0)
        self._sums[since:, 0] += values[since:, 0]
        self._counts[since:, 0] = 1
        self._sums[:, 1:] += np.nan_to_num(values[:, 1:])
        self._counts[:, 1:] += np.isfinite(values[:, 1:])

    @property
    def values(self) -> np.ndarray:
        return self._sums / np.where(self._counts > 0, self._counts, np.nan)
