"""An additive model adapted by a Kalman filter, after de Vilmarest and Goude, with a correction for each lead.

    load = profile(calendar, weather) + correction(the profile's recent errors)

Two copies run side by side: a steady one that remembers years, and an agile one that follows weeks. ML-Poly weighs
them for each lead.
"""

from typing import NamedTuple

import numpy as np
from pydantic import Field

from streamd.config.base import Settings
from streamd.kernels.compiler import Bound, kernel
from streamd.kernels.kalman import dot
from streamd.kernels.mixing import Mixer, mix, mixer_learn, mixer_remember, new_mixer
from streamd.kernels.rls import forgetting_factor
from streamd.models.additive.correction import (
    Correction,
    learn_correction,
    new_correction,
    predict_correction,
    remember_correction,
)
from streamd.models.additive.inputs import Inputs, kinds, new_inputs, observe_weather, set_inputs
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
    weather_change: np.ndarray
    """From there to each lead."""
    first_stage: np.ndarray
    disagreement: np.ndarray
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
            corrections=tuple(new_correction(layout) for _ in range(copies)),
            mixer=new_mixer(copies, tracked.steps, tracked.lane, forgetting_factor(90 * DAY, layout.step)),
            weather_now=np.zeros(copies),
            weather_change=np.zeros((copies, layout.horizon)),
            first_stage=np.zeros((copies, layout.horizon)),
            disagreement=np.zeros(layout.horizon),
            forecasts=np.zeros((copies, layout.horizon)),
        )
        self._run, self._explain = Bound(_run, self.state), Bound(_explain, self.state.mixer.weights)

    def run(self, block: Block, out: np.ndarray) -> None:
        self._run(block, out)

    def explain(self, block: Block, out: np.ndarray) -> None:
        state = self.state
        self._explain(state.weather_now, state.weather_change, state.first_stage, state.forecasts, out)

    def reopen(self) -> None:
        for profile, variances in zip(self.state.profiles, _AFTER_A_BREAK, strict=True):
            widen(profile, variances[self._kinds])


@kernel
def _run(state: State, block: Block, out: np.ndarray) -> None:
    for row in range(len(out)):
        time = block.first + row
        if block.learn:
            _learn(state, time, block.calendar[row], block.weather[row], block.load[row])
        _forecast(state, time, block.calendar[row + 1 :], block.expected[row])
        mix(state.mixer, state.forecasts, out[row])
        if block.learn:
            mixer_remember(state.mixer, time, state.forecasts, out[row])
            for c in range(len(state.profiles)):
                remember_correction(state.corrections[c], time, state.first_stage[c])


@kernel
def _learn(state: State, time: int, when: np.void, weather: np.ndarray, load: float) -> None:
    inputs, split = state.inputs, state.inputs.weather_from
    observe_weather(inputs, weather)
    set_inputs(inputs, when, weather, inputs.smooth)
    for c in range(len(state.profiles)):
        profile = state.profiles[c]
        state.weather_now[c] = dot(profile.weights[when["slot"], split:], inputs.values[split:])
        error = np.nan if np.isnan(load) else learn_profile(profile, inputs.values, when, load)
        learn_correction(state.corrections[c], time, when, load, error)
    if not np.isnan(load):
        mixer_learn(state.mixer, time, load)


@kernel
def _forecast(state: State, time: int, targets: np.ndarray, expected: np.ndarray) -> None:
    inputs, first_stage = state.inputs, state.first_stage
    calendar_inputs, weather_inputs = inputs.values[: inputs.weather_from], inputs.values[inputs.weather_from :]
    steady, agile = state.profiles[0].weights, state.profiles[1].weights
    for i in range(3):
        inputs.ahead[i] = inputs.smooth[i]
    for h in range(expected.shape[1]):
        for i in range(3):
            inputs.ahead[i] += inputs.rates[i] * (expected[0, h] - inputs.ahead[i])
        set_inputs(inputs, targets[h], expected[:, h], inputs.ahead)
        for c in range(2):
            weights = (agile if c else steady)[targets[h].slot]
            effect = dot(weather_inputs, weights[len(calendar_inputs) :])
            first_stage[c, h] = dot(calendar_inputs, weights) + effect
            state.weather_change[c, h] = effect - state.weather_now[c]
    for c in range(2):
        correction = state.corrections[c]
        for h in range(expected.shape[1]):
            state.disagreement[h] = first_stage[1 - c, h] - first_stage[c, h]
        predict_correction(correction, time, targets, state.weather_change[c], state.disagreement)
        for h in range(expected.shape[1]):
            state.forecasts[c, h] = first_stage[c, h] + correction.path[h]


@kernel
def _explain(
    weights: np.ndarray,
    weather_now: np.ndarray,
    weather_change: np.ndarray,
    first_stage: np.ndarray,
    forecasts: np.ndarray,
    out: np.ndarray,
) -> None:
    for c in range(len(weights)):
        for h in range(out.shape[1]):
            out[0, h] += weights[c, h] * (weather_now[c] + weather_change[c, h])
            out[1, h] += weights[c, h] * (forecasts[c, h] - first_stage[c, h])
