"""A bank of robust RLS regressions of one shape, one for each lead, that learn in step, eight at a time."""

from typing import NamedTuple

import numpy as np

from streamd.kernels.compiler import kernel
from streamd.kernels.kalman import SLACK, entry, packed_diagonal
from streamd.kernels.lanes import WIDTH, aligned, load, padded, spread, store
from streamd.kernels.rls import huber_noise, track_variance

_UPKEEP = 48  # updates between two rounds of forgetting: it is slow, so it need not be paid for at every one
_INNOVATION, _UNCERTAINTY, _SCALE = range(3)


class Bank(NamedTuple):
    """The last axis is the lead, padded to whole groups of eight."""

    inputs: np.ndarray
    """(inputs, leads): for the caller to fill before `bank_learn`, as is `targets`."""
    targets: np.ndarray
    weights: np.ndarray
    covariance: np.ndarray
    """For each group, a packed triangle of lanes. Its last update waits, so that a step passes over it only once."""
    owed: np.ndarray
    """For each group, the vector whose product with itself the covariance has yet to lose."""
    variance: np.ndarray
    updates: np.ndarray
    prior: np.ndarray
    forgetting: float
    overlap: np.ndarray
    """How many successive errors carry the information of one independent error."""
    turns: int
    """Each group but the first learns from one error in so many."""
    own_inputs: np.ndarray
    """One group's, as a flat run of lanes. So is `gain`."""
    gain: np.ndarray
    terms: np.ndarray


def new_bank(
    weights: np.ndarray, prior: np.ndarray, forgetting: float, overlap: np.ndarray, in_turn: bool = False
) -> Bank:
    """`weights` is (inputs, leads), and `prior` each input's variance about them.

    Successive errors at long leads are much alike, so the groups after the first lose next to nothing `in_turn`.
    """
    size, leads = weights.shape
    assert size % 2 == 0, "inputs go in pairs"
    width = padded(leads)
    bank = Bank(
        inputs=aligned(size, width),
        targets=np.zeros(width),
        weights=aligned(size, width),
        covariance=aligned(width // WIDTH, size * (size + 1) // 2 * WIDTH),
        owed=aligned(width // WIDTH, size * WIDTH),
        variance=np.ones(width),
        updates=np.zeros(1),
        prior=np.array(prior, dtype=float),
        forgetting=forgetting,
        overlap=np.ones(width),
        turns=max(width // WIDTH - 1, 1) if in_turn else 1,
        own_inputs=aligned(size * WIDTH),
        gain=aligned(size * WIDTH),
        terms=aligned(3, WIDTH),
    )
    bank.weights[:, :leads], bank.overlap[:leads] = weights, overlap
    bank.covariance[:] = packed_diagonal(prior).repeat(WIDTH)
    return bank


def with_scratch_of(other: Bank, bank: Bank) -> Bank:
    """Banks of one shape that learn one after the other need it only once."""
    return bank._replace(inputs=other.inputs, own_inputs=other.own_inputs, gain=other.gain, terms=other.terms)


@kernel
def bank_learn(bank: Bank) -> None:
    """`kalman.correct`, with each lead's noise tracked and its outliers weighted down."""
    weights, gain, terms = bank.weights, bank.gain, bank.terms
    bank.updates[0] += 1
    count, rate = bank.updates[0], 8 * (1 - bank.forgetting)
    for group in range(len(bank.covariance)):
        covariance, owed, first = bank.covariance[group], bank.owed[group], WIDTH * group
        if count % _UPKEEP == 0:
            _forget(bank, covariance, owed)
        every = bank.turns if group else 1
        if (int(count) + group) % every:
            continue
        _project(bank, covariance, owed, first)
        prediction = uncertainty = spread(0.0)
        for i in range(len(weights)):
            x = load(bank.inputs, (i, first))
            prediction, uncertainty = (
                prediction + load(weights, (i, first)) * x,
                uncertainty + load(gain, WIDTH * i) * x,
            )
        store(terms, (_INNOVATION, 0), prediction)
        store(terms, (_UNCERTAINTY, 0), uncertainty)
        for k in range(WIDTH):
            innovation = terms[_INNOVATION, k] = bank.targets[first + k] - terms[_INNOVATION, k]
            variance = bank.variance[first + k] = track_variance(
                bank.variance[first + k], innovation, count / every, rate * every
            )
            noise = huber_noise(innovation, variance) * bank.overlap[first + k] / every
            terms[_SCALE, k] = 1 / np.sqrt(noise + max(terms[_UNCERTAINTY, k], 0.0))
        scale = load(terms, (_SCALE, 0))
        step = load(terms, (_INNOVATION, 0)) * scale
        for i in range(len(weights)):
            scaled = load(gain, WIDTH * i) * scale
            store(owed, WIDTH * i, scaled)
            store(weights, (i, first), load(weights, (i, first)) + scaled * step)


@kernel
def _project(bank: Bank, covariance: np.ndarray, owed: np.ndarray, first: int) -> None:
    """In one pass, `P -= owed owed'` and `gain = P x`. Loads and stores set its pace, so rows go in pairs."""
    inputs, gain, at = bank.own_inputs, bank.gain, 0
    for i in range(len(bank.inputs)):
        store(inputs, WIDTH * i, load(bank.inputs, (i, first)))
    for upper in range(0, len(inputs), 2 * WIDTH):
        lower, below, corner = upper + WIDTH, at + upper + WIDTH, at + upper
        x, y, u, v = load(inputs, upper), load(inputs, lower), load(owed, upper), load(owed, lower)
        upper_sum = lower_sum = spread(0.0)
        for j in range(0, upper, WIDTH):
            one, other = load(covariance, at + j) - u * load(owed, j), load(covariance, below + j) - v * load(owed, j)
            upper_sum, lower_sum = upper_sum + one * load(inputs, j), lower_sum + other * load(inputs, j)
            store(covariance, at + j, one)
            store(covariance, below + j, other)
            store(gain, j, load(gain, j) + one * x + other * y)
        one, both, other = (
            load(covariance, corner) - u * u,
            load(covariance, below + upper) - u * v,
            load(covariance, below + lower) - v * v,
        )
        store(covariance, corner, one)
        store(covariance, below + upper, both)
        store(covariance, below + lower, other)
        store(gain, upper, upper_sum + one * x + both * y)
        store(gain, lower, lower_sum + both * x + other * y)
        at = below + lower + WIDTH


@kernel
def _settle(covariance: np.ndarray, owed: np.ndarray) -> None:
    at = 0
    for i in range(0, len(owed), WIDTH):
        for j in range(0, i + 1, WIDTH):
            store(covariance, at + j, load(covariance, at + j) - load(owed, i) * load(owed, j))
        at += i + WIDTH
    owed[:] = 0.0


@kernel
def _forget(bank: Bank, covariance: np.ndarray, owed: np.ndarray) -> None:
    """`rls.forget`, for one group."""
    _settle(covariance, owed)
    growth = spread(bank.forgetting**-_UPKEEP)
    for at in range(0, len(covariance), WIDTH):
        store(covariance, at, load(covariance, at) * growth)
    for loose in range(len(bank.prior)):
        variance, ceiling, wound_up = covariance[WIDTH * entry(loose, loose) :], bank.prior[loose], False
        for k in range(WIDTH):
            wound_up |= variance[k] > SLACK * ceiling
            bank.terms[_SCALE, k] = np.sqrt(max(variance[k] - ceiling, 0.0)) / max(variance[k], ceiling)
        if wound_up:
            for i in range(len(bank.prior)):
                store(owed, WIDTH * i, load(covariance, WIDTH * entry(loose, i)) * load(bank.terms, (_SCALE, 0)))
            _settle(covariance, owed)


@kernel
def bank_predict(bank: Bank, inputs: np.ndarray, lane: np.ndarray, out: np.ndarray) -> None:
    """`out[h]` is regression `lane[h]` applied to column `h` of `inputs`, whose width is padded."""
    weights, terms = bank.weights, bank.terms
    for first in range(0, len(out), WIDTH):
        last = min(first + WIDTH, len(out)) - 1
        if lane[last] == last or lane[last] == lane[first]:  # each has its own regression, or all share one
            total, own = spread(0.0), lane[last] == last
            for i in range(len(weights)):
                total += (load(weights, (i, first)) if own else spread(weights[i, lane[first]])) * load(
                    inputs, (i, first)
                )
            store(terms, (0, 0), total)
            for h in range(first, last + 1):
                out[h] = terms[0, h - first]
        else:
            for h in range(first, last + 1):
                out[h] = 0.0
                for i in range(len(weights)):
                    out[h] += weights[i, lane[h]] * inputs[i, h]
