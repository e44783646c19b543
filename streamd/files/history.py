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
    """The usual spacing in seconds, or the coarsest if the resolution changes."""
    dates_only: bool = False
    """The files give days or months, held as UTC midnights."""
    notes: tuple[str, ...] = ()
    """How each file was understood, and what was skipped."""
    lengths: np.ndarray | None = None
    """How many milliseconds each row lasts. By default `interval`."""
    doubt: str = ""
    """Why the values may not be load, with the option that settles it."""
    unfit: bool = False
    """The doubt is so strong that nothing is forecast until it is settled."""

    @property
    def ends(self) -> np.ndarray:
        return self.times + (1000 * self.interval if self.lengths is None else self.lengths)

    @property
    def latest_interval(self) -> int:
        """The usual spacing of the last rows. A logger's jitter is rounded to whole minutes."""
        seconds = max(round(float(np.median((self.ends - self.times)[-48:])) / 1000), 1)
        return 60 * round(seconds / 60) if seconds > 55 else seconds

    def report(self) -> str:
        """What was read, for stderr."""
        first, last = iso_times(self.times[[0, -1]])
        if self.dates_only:
            first, last = first[:10], last[:10]
        known, lines = np.isfinite(self.values["load"]), list(self.notes)
        if self.interval < DAY:
            share = (self.ends - self.times)[known].sum() / (self.ends[-1] - self.times[0])
            lines.append(f"  the load covers {np.floor(1000 * share) / 1000:.1%} of the time from first row to last")
        lines += [f"warning: {self.doubt}"] if self.doubt else []
        summary = f"read {len(self.times):,} rows, {first} to {last}, step {format_step(self.interval)}"
        return "\n".join([*lines, summary + ("" if known.all() else f", {np.count_nonzero(~known):,} with no load")])


def format_step(seconds: int) -> str:
    if 28 * DAY <= seconds <= 31 * DAY:
        return "1 month"
    return f"{seconds // DAY}d" if seconds % DAY == 0 else format_duration(seconds)


def iso_times(times: np.ndarray) -> list[str]:
    """ISO 8601 in UTC, with milliseconds only if some time has them."""
    moments = times.astype("datetime64[ms]")
    return np.datetime_as_string(moments, unit="ms" if (times % 1000).any() else "s", timezone="UTC").tolist()
