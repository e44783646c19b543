"""What a reading of history files gives."""

from dataclasses import dataclass

import numpy as np

from streamd.timeline.duration import DAY, format_duration


@dataclass(frozen=True, eq=False)
class History:
    """One series as its files gave it. Sentinels and stray stamps are left for the engine to screen."""

    times: np.ndarray
    """Interval starts: int64 milliseconds since 1970, UTC, sorted and unique."""
    values: dict[str, np.ndarray]
    """float64 beside `times`, NaN where empty: `load`, `temperature` if the files have it, and the named inputs."""
    interval: int
    """The usual spacing, in seconds."""
    dates_only: bool = False
    """The files give days or months, held as UTC midnights."""
    notes: tuple[str, ...] = ()
    """How each file was understood, and what was skipped."""

    def report(self) -> str:
        """What was read, for stderr."""
        first, last = iso_times(self.times[[0, -1]])
        if self.dates_only:
            first, last = first[:10], last[:10]
        if 28 * DAY <= self.interval <= 31 * DAY:
            step = "1 month"
        else:
            step = f"{self.interval // DAY}d" if self.interval % DAY == 0 else format_duration(self.interval)
        empty = int(np.isnan(self.values["load"]).sum())
        summary = f"read {len(self.times):,} rows, {first} to {last}, step {step}"
        return "\n".join([*self.notes, summary + (f", {empty:,} with no load" if empty else "")])


def iso_times(times: np.ndarray) -> list[str]:
    """ISO 8601 in UTC, with milliseconds only if some time has them."""
    moments = times.astype("datetime64[ms]")
    return np.datetime_as_string(moments, unit="ms" if (times % 1000).any() else "s", timezone="UTC").tolist()
