"""How the load stands to the normal one, beyond what was declared."""

from streamd.engine.events.event import NO_CHANGE, NO_EFFECT, Effect
from streamd.engine.events.log import EventLog
from streamd.engine.events.plan import NEVER
from streamd.engine.numbers import Numbers

_LASTING_DAYS = 14
_DAILY_FADING, _DAILY_TURNING = 0.005, 0.04  # slow enough for the models to follow at no cost


class Levels(Numbers):
    """The load is `declared.after(shift).plus(correction)` of the normal."""

    shift: Effect = NO_EFFECT
    settled: Effect = NO_EFFECT
    """The part of `shift` that is no event any more, and that the models are taking over bit by bit."""
    listed: Effect = NO_EFFECT
    """`shift` as it last was with no surprise open."""
    before: Effect = NO_EFFECT
    """`shift` before its latest step."""
    since: int = NEVER
    """The start of the shift in force."""
    correction: Effect = NO_CHANGE
    """To the size of the declared events, until one starts or ends."""
    stretch: int = -NEVER
    """The first interval of the stretch of the plan for which `correction` holds."""

    @property
    def size(self) -> Effect:
        return self.listed.after(self.settled.inverse())

    def step(self, start: int, log: EventLog) -> None:
        if self.since < start:
            log.add(self.since, start, self.size)
        self.before, self.since = self.listed, start

    def settle(self, change: Effect) -> None:
        """Make a change to `shift` that is no event."""
        self.settled, self.before = change.after(self.settled), change.after(self.before)
        self.shift = self.listed = change.after(self.listed)

    def pass_day(self, days_in_force: float, usual: float, log: EventLog) -> None:
        """`usual` is the normal load's size, or 0 if that changes its sign. It lets an amount turn into a factor."""
        if days_in_force >= _LASTING_DAYS:
            log.add(self.since, None, self.size)
            self.since = NEVER
        if self.since == NEVER:
            factor, add = self.shift
            if usual and factor + add / usual > 0:
                factor, add = factor + _DAILY_TURNING * add / usual, add * (1 - _DAILY_TURNING)
            faded = Effect(factor ** (1 - _DAILY_FADING), add * (1 - _DAILY_FADING))
            self.before = self.before.after(self.shift.inverse()).after(faded)
            self.shift = self.listed = self.settled = faded

    def rescale(self, unit: float, usual: float) -> None:
        """The new unit was judged with the old amounts taken out. They become factors, lest it be judged again."""
        for name in ("shift", "settled", "listed", "before"):
            factor, add = getattr(self, name)
            setattr(self, name, Effect(max(factor + add * unit / (usual or 1.0), factor / 2)))
        self.correction = NO_CHANGE
