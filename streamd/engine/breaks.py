"""Notices a lasting shift in the forecast's errors, with river's ADWIN."""

import numpy as np

_PARTS_OF_DAY = 4
_FALSE_ALARM = 1e-4
_GAIN = 100.0  # ADWIN's bound has a term for values between 0 and 1; this leaves the term for their variance


def has_break(errors: np.ndarray, day: int) -> bool:
    """`errors` are standardised, and cover whole days since the last break.

    The detector is made anew from them each time, so it has no state to store. It is given means over parts of a
    day, because successive errors are far from independent.
    """
    from river.drift import ADWIN  # it takes a second, which a series that watches no breaks is spared

    size = max(day // _PARTS_OF_DAY, 1)
    parts = np.clip(errors[len(errors) % size :], -5, 5).reshape(-1, size).mean(axis=1)
    values = (_GAIN * parts[np.isfinite(parts)]).tolist()
    detector = ADWIN(delta=_FALSE_ALARM, clock=max(len(values), 1), min_window_length=_PARTS_OF_DAY)
    for value in values:
        detector.update(value)
    return bool(detector.drift_detected)
