"""Follows one surprise, or the start of a declared event, for up to a day: did the load step, and by how much?

Loads are set beside the forecast that was made before the step, since later ones have seen its outcome.
"""

from math import exp, isnan, nan

import numpy as np

from streamd.engine.events.event import NO_CHANGE, Effect
from streamd.engine.events.hypotheses import Account, Hypotheses
from streamd.engine.events.sight import Sight
from streamd.engine.numbers import Numbers
from streamd.timeline.duration import HOUR
from streamd.timeline.layout import Layout

SAME, BACK, AS_BEFORE, BY_FACTOR, BY_AMOUNT, FLAT = range(6)
"""The accounts: no step, a step back to normal or to the level before the latest shift, a new step by a factor
or by an amount, and a load that has lost its shape."""
LIKELY, POSSIBLE = 0.5, 0.02
SMALL_FACTOR = 0.3
"""Below it the load says little of the normal one, unless it keeps its shape."""

_STEP_CHANCE, _BACK_CHANCE = 0.02, 0.1
_LEAST_STEP, _LEAST_DAY_ERRORS = 0.16, 2.5
_NOISY = 0.17  # day-ahead errors beyond this share of the load come from habits that no step explains
_ABRUPT = 0.9
_LEAST_FACTOR = 0.15
_ERRORS_LAST = 12 * HOUR
_ANOTHER_STEP = 6.0  # standard deviations
_SETTLING = 4  # intervals


class Inquiry(Numbers):
    is_open: bool = False
    start: int = 0
    age: int = 0
    """Loads judged."""
    declared: bool = False
    """Whether what it finds corrects a declared event."""
    planned: bool = False
    """Whether it began with a declared event's start, and so with no surprise."""
    confirmed: bool = False
    chance: float = 0.0
    """Of any step."""
    shift: Effect = Effect()
    """What lay under the declared events at the start. Changes are to the two together."""
    unchanged: Effect = NO_CHANGE
    back: Effect = NO_CHANGE
    change: Effect = NO_CHANGE
    """The accounts' mean."""
    gap: float = 0.0
    """Between the latest load and what it would be with no step."""
    misfit: float = 0.0
    """The latest innovation, in the load's unit."""
    leap: float = 0.0
    """How far the load got in two intervals. Switching is abrupt, where weather and holidays take hours."""
    path_start: int = 0
    learned: float = nan
    """The latest load as the models got it."""

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self._hypotheses, self._path = Hypotheses(6), np.zeros(min(layout.horizon, layout.day + 1))
        self.chances, self._persistence = np.zeros(6), exp(-layout.step / _ERRORS_LAST)
        self._say = (layout.step / HOUR) ** 0.5  # short intervals err together more than the filter knows
        self.state = self.array, self._path, self.chances, self._hypotheses.state

    def after_surprise(self, sight: Sight, shift: Effect, now: Effect, back: Effect, before: Effect) -> None:
        """Open, if a step is possible. The last three are changes. This load gives no size."""
        whole = sight.told.after(shift).plus(now)
        wide = Effect(0.4 * max(whole.factor, SMALL_FACTOR), 0.4 * sight.usual * max(whole.factor, SMALL_FACTOR))
        gap, error = sight.load - whole.on(sight.path.item(0)), max(whole.factor, 0.1) * sight.error
        if any(level.minus(now).on(sight.path.item(0)) * gap > gap**2 / 2 for level in (back, before)):
            prior = _BACK_CHANCE
        else:
            prior = _STEP_CHANCE * float(_large(2 * _leap(gap, sight, whole), self._least(sight, whole)))
        odds = prior * min(error / wide.add, 1.0) * (1 + min(abs(gap) / error, 1e6) ** 2 / 4) ** 2.5
        if odds > POSSIBLE:
            known = [_BACK_CHANCE * (back != now), _BACK_CHANCE / 3 * (before not in (now, back))]
            self._open(sight, shift, now, back, [1.0, *known, _STEP_CHANCE], before, wide)
            self.gap, self.chance, self.age = gap, odds / (1 + odds), 1

    def at_declared_start(self, sight: Sight, shift: Effect, now: Effect, is_sized: bool) -> None:
        whole = sight.told.after(shift)
        size = abs(whole.on(sight.usual) - shift.on(sight.usual)) / 4 if is_sized else 0.4 * sight.usual
        size = max(size, 0.02 * sight.usual)
        chances = [1.0 if is_sized else 0.1, 0.01, 0.3 * (now != NO_CHANGE), 0.5]
        self._open(sight, shift, now, shift.minus(whole), chances, NO_CHANGE, Effect(size / sight.usual, size))
        self.planned = self.declared = True

    def _open(
        self, sight: Sight, shift: Effect, now: Effect, back: Effect, chances: list[float], before: Effect, wide: Effect
    ) -> None:
        self.reset()
        self.is_open, self.start, self.path_start = True, sight.interval, sight.interval
        self.shift, self.unchanged, self.change, self.back = shift, now, now, back
        self._path[:], self.chances[:] = sight.path[: len(self._path)], np.arange(6) == SAME
        step, factor = chances[3], sight.told.after(shift).plus(now).factor
        accounts = [Account(chance, change) for chance, change in zip(chances, (now, back, before), strict=False)]
        accounts += [Account(step, now, Effect(wide.factor, 0.0)), Account(step, now, Effect(0.0, wide.add))]
        flat = Effect(now.factor - factor, now.add + factor * sight.usual)  # what is left in a shutdown has no shape
        accounts.append(Account(step * (factor < SMALL_FACTOR), flat, Effect(0.0, wide.add)))
        self._hypotheses.start(accounts, sight.error)

    def follow(self, sight: Sight) -> bool:
        """Weigh the accounts by one more load. False, with nothing learned, if that load is another surprise."""
        hypotheses, basis, forecast = self._hypotheses, sight.told.after(self.shift), self._forecast(sight)
        if sight.interval > self.start:
            hypotheses.pass_time(self._persistence, sight.drift)
        if isnan(sight.load):
            return True
        innovation = self.chances @ abs(hypotheses.innovations(sight.load, forecast, basis, sight.noise))
        whole, least = basis.plus(self.unchanged), self._least(sight, basis.plus(self.change))
        self.misfit = sight.load - basis.plus(self.change).on(sight.path[0])
        settled = self.age >= (1 if self.planned or self.chance < 0.2 else _SETTLING)
        if settled and innovation > _ANOTHER_STEP and abs(self.misfit) > least / 2:
            return False
        resizing = self.age < _SETTLING
        hypotheses.learn(sight.load, forecast, basis, sight.noise, resizing, 1.0 if resizing else self._say)
        changes, self.gap = hypotheses.changes, sight.load - whole.on(forecast)
        self.leap = _leap(self.gap, sight, whole) if self.age == 1 else self.leap
        plausible = np.ones(6) if self.planned else self._plausible(sight, basis)
        chances = self.chances[:] = hypotheses.chances(plausible)
        factor = max(float(chances @ changes.factor), -basis.factor)
        self.change, self.chance = Effect(factor, float(chances @ changes.add)), 1 - chances[SAME]
        self.age += 1
        return True

    @property
    def is_clear(self) -> bool:
        return self.age >= _SETTLING and self.chance > 0.9

    @property
    def is_back(self) -> bool:
        """That needs no sizing, and so less time."""
        return self.age >= _SETTLING - 1 and self.chances[BACK] > 0.9

    @property
    def keeps_shape(self) -> bool:
        return self.chances[[SAME, AS_BEFORE, BY_FACTOR]].sum() > 0.8

    def if_lasting(self, told: Effect, path: np.ndarray) -> np.ndarray:
        """The load along a normal forecast, should the step be real and stay."""
        basis, steps = told.after(self.shift), self.chances * (np.arange(6) != SAME)
        if self.age == 1:
            return basis.plus(self.unchanged).on(path) + self.gap
        return basis.plus(Effect(*(steps @ part / steps.sum() for part in self._hypotheses.changes))).on(path)

    def doubt(self, path: np.ndarray) -> np.ndarray:
        """What the unknown size adds to the standard deviation of each point of a normal forecast."""
        (factors, both), (_, adds) = self._hypotheses.doubt(self.chances)
        fresh = 1 - self._persistence ** (2 * np.arange(1, len(path) + 1))  # the next load has the latest to go by
        return np.sqrt(fresh * np.maximum(factors * path**2 + 2 * both * path + adds, 0))

    def _plausible(self, sight: Sight, basis: Effect) -> np.ndarray:
        """A further weight for each account. A small or gradual step is for the models to follow."""
        changes, least = self._hypotheses.changes, self._least(sight, basis.plus(self.unchanged))
        apart = np.minimum(*(abs(changes.minus(level).on(sight.usual)) for level in (self.unchanged, self.back)))
        plausible = _large(apart, least) * _large(self.leap, _ABRUPT * least)
        plausible *= basis.plus(changes).factor >= (0 if self.declared else _LEAST_FACTOR)
        plausible[[SAME, BACK, AS_BEFORE]] = 1, 1, _large(self.leap, least / 2)  # the same switch needs less proof
        return plausible

    def _forecast(self, sight: Sight) -> float:
        """At the end of a short horizon it changes over to the latest forecast."""
        at = sight.interval - self.path_start
        if at >= max(len(self._path) - 1, 1):
            moved = (sight.path[0] if at < len(self._path) else self.learned) - self._path[-1]
            self._hypotheses.move_forecast(0.0 if isnan(moved) else moved)
            self._path[:], self.path_start = sight.path[: len(self._path)], sight.interval
        return self._path.item(sight.interval - self.path_start)

    @staticmethod
    def _least(sight: Sight, effect: Effect) -> float:
        """The smallest step that is an event."""
        errors = _LEAST_DAY_ERRORS * sight.day_error * (1 + min(sight.mean_error / sight.usual / _NOISY, 10) ** 4)
        return max(effect.factor, 0.1) * max(_LEAST_STEP * sight.usual, errors)


def _leap(gap: float, sight: Sight, effect: Effect) -> float:
    """A load that only comes back to the forecast of a day before has made no step: it is the last hours that erred."""
    beyond = np.sign(gap) * (sight.load - effect.on(sight.day_ahead))
    return max(min(abs(gap), beyond, 2 * beyond - abs(gap) / 2), 0.0)


def _large(step: np.ndarray | float, least: float) -> np.ndarray:
    """Rises smoothly from 0 to 1 as a step passes `least`."""
    power = np.minimum(np.abs(step) / least, 100.0) ** 8
    return power / (1 + power)
