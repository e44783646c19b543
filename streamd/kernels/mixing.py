"""ML-Poly (Gaillard, Stoltz and van Erven, "A second-order bound with excess losses"), for each lead.

An expert's weight is proportional to `max(R, 0) / V`: `R` is its summed linearised regret and `V` the summed
squares. An expert that forecasts NaN is asleep: it has no weight and its record stands still.
"""

from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.kernels.pending import Pending, new_pending, recall, remember


class Mixer(NamedTuple):
    regret: np.ndarray
    squares: np.ndarray
    weights: np.ndarray
    """(experts, horizon), as used in the latest forecast."""
    lane: np.ndarray
    forgetting: float
    pending: Pending
    total: np.ndarray


def new_mixer(experts: int, leads: np.ndarray, lane: np.ndarray, forgetting: float) -> Mixer:
    """It learns at `leads`, and step `h` of the horizon takes the weights of `leads[lane[h]]`."""
    shape = (experts, len(leads))
    weights = np.zeros((experts, len(lane)))
    pending = new_pending(experts + 1, leads)
    return Mixer(np.zeros(shape), np.zeros(shape), weights, lane, forgetting, pending, np.zeros(len(lane)))


@kernel
def mixer_learn(mixer: Mixer, time: int, actual: float) -> None:
    """The loss is the absolute error, so an expert's regret is `sign(mix - actual) (mix - expert)`."""
    recall(mixer.pending, time)
    forecasts = mixer.pending.due
    experts, leads = mixer.regret.shape
    for expert in range(experts):
        for k in range(leads):
            mix = forecasts[experts, k]
            regret = (mix - forecasts[expert, k]) * (1.0 if mix > actual else -1.0)
            if not np.isnan(regret):
                mixer.regret[expert, k] = mixer.forgetting * mixer.regret[expert, k] + regret
                mixer.squares[expert, k] = mixer.forgetting * mixer.squares[expert, k] + regret * regret


@kernel
def mix(mixer: Mixer, forecasts: np.ndarray, out: np.ndarray) -> None:
    """Combine `forecasts`, (experts, horizon). Where none has a positive regret, those awake count alike."""
    weights, total = mixer.weights, mixer.total
    for h in range(len(out)):
        total[h] = out[h] = 0.0
    for expert in range(len(weights)):
        for h in range(len(out)):
            k = np.uint64(mixer.lane[h])
            weight = max(mixer.regret[expert, k], 0.0) / (mixer.squares[expert, k] + 1e-100) + 1e-100
            weights[expert, h] = 0.0 if np.isnan(forecasts[expert, h]) else weight
            total[h] += weights[expert, h]
    for expert in range(len(weights)):
        for h in range(len(out)):
            if weights[expert, h] > 0:
                weights[expert, h] /= total[h]
                out[h] += weights[expert, h] * forecasts[expert, h]
    for h in range(len(out)):
        if total[h] == 0:
            out[h] = np.nan


@kernel
def mixer_remember(mixer: Mixer, time: int, forecasts: np.ndarray, mixed: np.ndarray) -> None:
    for expert in range(len(forecasts)):
        remember(mixer.pending, time, expert, forecasts[expert])
    remember(mixer.pending, time, len(forecasts), mixed)
