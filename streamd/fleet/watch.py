"""What the wall clock adds to a forecast's status: silence, a meter's wrong clock, an origin long past."""

import dataclasses

from streamd.engine.forecast import Forecast
from streamd.engine.readings import LOAD
from streamd.fleet.meters import clock_advice, label, max_lag_of
from streamd.fleet.recorder import Recorder
from streamd.timeline.duration import MINUTE, format_duration, roughly
from streamd.timeline.types import EARLIEST, Time, after, seconds_between

_LONG_SILENCE = 12  # steps


class Watch:
    def __init__(self, recorder: Recorder) -> None:
        self._recorder, settings = recorder, recorder.settings
        longest = max(settings.step, *(source.interval or 0 for _, kind, source in settings.channels() if kind == LOAD))
        self._stale_after, self._max_lag = settings.stale_after or 2 * longest, max_lag_of(settings)
        self.stand_every = self._stale_after // 2
        self.valid_for = max(self._stale_after, 2 * settings.step)
        self._oldest_origin = self._stale_after + settings.step + self._max_lag
        self._silent_steps: int | None = None
        self._silent: tuple[str, ...] = ()
        self._is_old, self._wrong_clocks = False, self.wrong_clocks()
        self._closed, self._closed_at = recorder.closed_until, recorder.heard
        self._complete, self._closed_when_complete = self._all_heard(), recorder.closed_until

    def notice_readings(self, now: Time) -> bool:
        """After a transaction: whether the status may have changed."""
        closed, wrong = self._recorder.closed_until, self.wrong_clocks()
        if closed != self._closed:
            self._closed, self._closed_at = closed, now
        if (complete := self._all_heard()) != self._complete:
            self._complete, self._closed_when_complete = complete, closed
        before, self._wrong_clocks = self._wrong_clocks, wrong
        return self.notice_time(now) or wrong != before

    def notice_time(self, now: Time) -> bool:
        """Whether a meter has fallen silent, stayed so for another step or come back, or the origin has grown old."""
        silence, before = (now - self._complete) / 1000, (self._silent_steps, self._silent, self._is_old)
        self._silent_steps = int(silence // self._recorder.grid.step) if silence > self._stale_after else None
        self._silent = () if self._silent_steps is None else self._silent_meters(now)
        self._is_old = self._closed is not None and now - self._closed > 1000 * self._oldest_origin
        return (self._silent_steps, self._silent, self._is_old) != before

    @property
    def is_silent(self) -> bool:
        return self._silent_steps is not None

    def steps_to_roll(self, now: Time) -> int:
        """Readings with no load, or the other meters of a sum, may have closed some of the silent steps already."""
        grid, closed = self._recorder.grid, self._closed
        if not self._silent_steps or closed is None:
            return 0
        origin = min(grid.index(self._closed_when_complete or closed) + self._silent_steps, grid.index(now))
        return max(origin - grid.index(closed), 0)

    def is_long_silent(self, now: Time) -> bool:
        """And no interval has closed meanwhile."""
        return (
            self.steps_to_roll(now) >= _LONG_SILENCE <= seconds_between(self._closed_at, now) / self._recorder.grid.step
        )

    def wrong_clocks(self) -> list[str]:
        return [channel for channel, meter in self._recorder.meters.items() if meter.is_wrong(self._max_lag)]

    def advice(self) -> list[str]:
        return [clock_advice(channel, self._recorder.meters[channel]) for channel in self._wrong_clocks]

    def judge(self, forecast: Forecast, now: Time) -> Forecast:
        status, reasons = forecast.status, [*filter(None, [forecast.reason])]
        if self._silent_steps is not None:
            status, reasons = "stale", [self._silence(channel, now) for channel in self._silent]
        elif status == "degraded":
            reasons += self._absent()
        if self._wrong_clocks:
            status, reasons = "degraded" if status == "ok" else status, reasons + self.advice()
        elif self._is_old and self._closed and status != "stale":
            age = roughly(seconds_between(self._closed, now))
            status, reasons = (
                "stale" if status == "ok" else status,
                [*reasons, f"the forecast starts where the load ends, {age} ago"],
            )
        reason = "; ".join(reasons) or None
        return forecast if reason == forecast.reason else dataclasses.replace(forecast, status=status, reason=reason)

    def unheard(self) -> list[str]:
        """The meters that have never sent a load."""
        return [label(channel) for channel, meter in self._recorder.meters.items() if meter.newest == EARLIEST]

    def _silent_meters(self, now: Time) -> tuple[str, ...]:
        return tuple(
            name for name, meter in self._recorder.meters.items() if now > after(meter.heard, self._stale_after)
        )

    def _silence(self, channel: str, now: Time) -> str:
        silence = seconds_between(self._recorder.meters[channel].heard, now)
        whose = "" if channel == LOAD else f" from {label(channel)}"
        return f"no load has arrived{whose} for {format_duration(silence // MINUTE * MINUTE or silence)}"

    def _absent(self) -> list[str]:
        """The meters of a sum that had nothing to say about the latest interval."""
        meters, start = self._recorder.meters, after(self._closed or Time(0), -self._recorder.grid.step)
        behind = [channel for channel, meter in meters.items() if meter.newest < start]
        return [f"{label(channel)} has sent nothing for it" for channel in behind] if len(behind) < len(meters) else []

    def _all_heard(self) -> Time:
        """A sum is as silent as its most silent meter."""
        return min(meter.heard for meter in self._recorder.meters.values())
