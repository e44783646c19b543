"""An additive model adapted by a Kalman filter, after de Vilmarest and Goude, with a correction for each lead.

    load = profile(calendar, weather) + correction(the profile's recent errors)

Two copies run side by side: a steady one that remembers years, and an agile one that follows weeks. ML-Poly weighs
them for each lead.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from streamd.config.base import Settings
from streamd.kernels import lanes
from streamd.kernels.binding import Bound
from streamd.kernels.compiler import kernel
from streamd.kernels.kalman import dot
from streamd.kernels.lags import ring_size
from streamd.kernels.mixing import Mixer, mix, mixer_learn, mixer_remember, new_mixer
from streamd.kernels.rls import forgetting_factor
from streamd.models.additive.correction import (
    FIRST_STAGE,
    RIVAL,
    WEATHER_CHANGE,
    Correction,
    learn_correction,
    new_corrections,
    predict_correction,
    remember_correction,
)
from streamd.models.additive.inputs import Inputs, kinds, new_inputs, observe_weather, set_calendar, set_weather
from streamd.models.additive.profile import Profile, learn_profile, new_profile, widen
from streamd.models.base import Block, Model
from streamd.timeline.duration import DAY
from streamd.timeline.layout import Layout

# For each `Kind` of input: level, weekday, rare day, season, weather, cross. Rows are the steady and the agile copy.
_PRIOR = np.array([[100, 0.3, 3, 1, 2, 0.25], [100, 0.3, 3, 0.25, 0.5, 0.1]])
_PROCESS_NOISE = np.outer([1, 200], [2e-3, 4e-6, 4e-6, 1e-5, 4e-5, 2e-5])  # a day
_AFTER_A_BREAK = np.array([[0.3, 0, 0, 0, 0, 0], [0.3, 0.1, 0, 0, 0, 0]])


class AdditiveSettings(Settings):
    agility: float = Field(1, gt=0, le=1000)
    """Multiplies the process noise: higher follows change sooner, and is noisier."""


class State(NamedTuple):
    """Arrays have a row for each copy."""

    inputs: Inputs
    profiles: tuple[Profile, ...]
    corrections: tuple[Correction, ...]
    mixer: Mixer
    weather_now: np.ndarray
    """The weather's effect at the origin."""
    by_calendar: np.ndarray
    """A ring of the calendar's effect on each target. It holds until that time of day is learned from."""
    worked_out: np.ndarray
    """The targets of that ring, on the local clock."""
    forecasts: np.ndarray


class Additive(Model):
    settings_class = AdditiveSettings
    warm_up_days = 2
    follows_breaks = True

    def __init__(self, settings: AdditiveSettings, layout: Layout) -> None:
        kind = self._kinds = kinds(layout)
        copies, tracked = len(_PRIOR), layout.tracked
        self.state = State(
            inputs=new_inputs(layout),
            profiles=tuple(
                new_profile(layout, _PRIOR[c, kind], settings.agility * _PROCESS_NOISE[c, kind]) for c in range(copies)
            ),
            corrections=new_corrections(layout),
            mixer=new_mixer(copies, tracked.steps, tracked.lane, forgetting_factor(90 * DAY, layout.step)),
            weather_now=np.zeros(copies),
            by_calendar=np.zeros((copies, ring_size(layout.horizon))),
            worked_out=np.full(ring_size(layout.horizon), np.iinfo(np.int64).min),
            forecasts=np.zeros((copies, layout.horizon)),
        )
        self._run, self._explain = Bound(_run, self.state), Bound(_explain, self.state)

    def run(self, block: Block, out: np.ndarray) -> None:
        self._run(block, out)

    def explain(self, block: Block, out: np.ndarray) -> None:
        self._explain(out)

    def reopen(self) -> None:
        for profile, variances in zip(self.state.profiles, _AFTER_A_BREAK, strict=True):
            widen(profile, variances[self._kinds])


@kernel
def _run(state: State, block: Block, out: np.ndarray) -> None:
    for row in range(len(out)):
        time = block.first + row
        if block.learn:
            _learn(state, time, block.calendar[row], block.weather[row], block.load[row])
        _follow_calendar(state, time, block.calendar[row:])
        _follow_weather(state, time, block.calendar[row + 1 :], block.expected[row])
        _correct(state, time, block.calendar[row + 1 :])
        mix(state.mixer, state.forecasts, out[row])
        if block.learn:
            mixer_remember(state.mixer, time, state.forecasts, out[row])
            for c in range(len(state.profiles)):
                remember_correction(state.corrections[c], time)


@kernel
def _learn(state: State, time: int, when: np.void, weather: np.ndarray, load: float) -> None:
    inputs, split = state.inputs, state.inputs.weather_from
    observe_weather(inputs, weather)
    set_calendar(inputs, when)
    set_weather(inputs, when, weather, inputs.smooth, inputs.values[split:])
    for c in range(len(state.profiles)):
        profile = state.profiles[c]
        state.weather_now[c] = dot(inputs.values[split:], profile.weights[when["slot"], split:])
        error = np.nan if np.isnan(load) else learn_profile(profile, inputs.values, when, load)
        learn_correction(state.corrections[c], time, when, load, error)
    if not np.isnan(load):
        mixer_learn(state.mixer, time, load)


@kernel
def _follow_calendar(state: State, time: int, calendar: np.ndarray) -> None:
    values, learned = state.inputs.values[: state.inputs.weather_from], calendar[0].slot
    for lead in range(1, state.forecasts.shape[1] + 1):
        target, at = calendar[lead], np.uint64((time + lead) & (len(state.worked_out) - 1))
        if target.slot == learned or target.wall != state.worked_out[at]:
            set_calendar(state.inputs, target)
            state.worked_out[at] = target.wall
            for c in range(2):
                state.by_calendar[c, at] = dot(values, state.profiles[c].weights[target.slot])


@kernel
def _follow_weather(state: State, time: int, targets: np.ndarray, expected: np.ndarray) -> None:
    """Inputs are set for eight leads before any is read: a lane that is read just after it was written stalls."""
    inputs, x, (steady, agile) = state.inputs, state.inputs.weather_ahead, state.profiles
    for i in range(3):
        inputs.ahead[i] = inputs.smooth[i]
    for first in range(0, expected.shape[1], len(x)):
        end = min(first + len(x), expected.shape[1])
        for h in range(first, end):
            for i in range(3):
                inputs.ahead[i] += inputs.rates[i] * (expected[0, h] - inputs.ahead[i])
            set_weather(inputs, targets[h], expected[:, h], inputs.ahead, x[h - first])
        for h in range(first, end):
            at, slot = np.uint64((time + 1 + h) & (len(state.worked_out) - 1)), targets[h].slot
            one = other = lanes.spread(0.0)
            for i in range(0, x.shape[1], lanes.WIDTH):
                values = lanes.load(x, (h - first, i))
                one += values * lanes.load(steady.weights, (slot, inputs.weather_from + i))
                other += values * lanes.load(agile.weights, (slot, inputs.weather_from + i))
            for c in range(2):
                effect, ahead = lanes.total(other if c else one), state.corrections[c].ahead
                ahead[WEATHER_CHANGE, h], ahead[FIRST_STAGE, h] = (
                    effect - state.weather_now[c],
                    state.by_calendar[c, at] + effect,
                )


@kernel
def _correct(state: State, time: int, targets: np.ndarray) -> None:
    for c in range(2):
        correction, rival = state.corrections[c], state.corrections[1 - c].ahead[FIRST_STAGE]
        own = correction.ahead[FIRST_STAGE]
        for h in range(len(own)):
            correction.ahead[RIVAL, h] = rival[h] - own[h]
        predict_correction(correction, time, targets)
        for h in range(len(own)):
            state.forecasts[c, h] = own[h] + correction.path[h]


@kernel
def _explain(state: State, out: np.ndarray) -> None:
    for c in range(2):
        correction, weights = state.corrections[c], state.mixer.weights[c]
        for h in range(out.shape[1]):
            out[0, h] += weights[h] * (state.weather_now[c] + correction.ahead[WEATHER_CHANGE, h])
            out[1, h] += weights[h] * correction.path[h]
