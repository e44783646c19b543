"""Notices a lasting shift in the forecast's errors, with river's ADWIN."""

import numpy as np

from streamd.kernels.compiler import allocating_kernel

_PARTS_OF_DAY = 4
_FALSE_ALARM = 1e-4
_GAIN = 100.0  # ADWIN's bound has a term for values between 0 and 1; this leaves the term for their variance


def has_break(errors: np.ndarray, day: int) -> bool:
    """`errors` are standardised, and cover whole days since the last break.

    The detector is made anew from them each time, so it has no state to store. It is given means over parts of a
    day, because successive errors are far from independent.
    """
    values = _means_of_parts(errors, max(day // _PARTS_OF_DAY, 1))
    is_news = any(error == error for error in errors[-day:])  # in a gap the window only loses old errors
    return is_news and may_drift(values) and drifts(values)


def drifts(values: np.ndarray) -> bool:
    from river.drift import ADWIN  # it takes a second, which most starts are spared

    detector = ADWIN(delta=_FALSE_ALARM, clock=max(len(values), 1), min_window_length=_PARTS_OF_DAY)
    for value in values.tolist():
        detector.update(value)
    return bool(detector.drift_detected)


@allocating_kernel
def may_drift(values: np.ndarray) -> bool:
    """Whether any split of the window passes a bound that lies under ADWIN's. On most days none does."""
    count, total, early = len(values), values.sum(), 0.0
    bound = 2 * values.var() * np.log(2 / _FALSE_ALARM) if count else 0.0
    for split in range(1, count):
        early += values[split - 1]
        gap = early / split - (total - early) / (count - split)
        if gap * gap > bound * (1 / split + 1 / (count - split)):
            return True
    return False


@allocating_kernel
def _means_of_parts(errors: np.ndarray, size: int) -> np.ndarray:
    """Of those that have no gap."""
    means, count = np.empty(len(errors) // size), 0
    for start in range(len(errors) % size, len(errors), size):
        total = 0.0
        for error in errors[start : start + size]:
            total += 5.0 if error > 5 else -5.0 if error < -5 else error
        means[count] = _GAIN * total / size
        count += not np.isnan(total)
    return means[:count]
