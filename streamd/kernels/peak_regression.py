"""The daily peak by regression on weather: Haida and Muto, "Regression based peak load forecasting using a
transformation technique".

Weather has the columns maximum temperature, mean temperature of the two days before, and humidity or zero.
"""

import numpy as np

from streamd.kernels.compiler import allocating_kernel, kernel
from streamd.kernels.kalman import correct, dot, entry

PLAIN, TRANSFORMED, FULL = range(3)
WINDOW, _WEIGHT = 20, 0.8
_DEGREE, _WIDEST_SHIFT = 4, 4  # shifts are in half degrees
_CENTRE, _SPREAD = 15.0, 10.0


@allocating_kernel
def least_squares(inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray, ridge: float) -> np.ndarray:
    """Weighted, by the recursion that runs online. The first input is the intercept, and has no ridge."""
    size = inputs.shape[1]
    coefficients, gain, covariance = np.zeros(size), np.zeros(size), np.zeros(size * (size + 1) // 2)
    for i in range(size):
        covariance[entry(i, i)] = 1 / ridge if i else 1e8
    for row in range(len(targets)):
        error = targets[row] - dot(coefficients, inputs[row])
        correct(coefficients, covariance, inputs[row], error, 1 / weights[row], gain)
    return coefficients


@allocating_kernel
def fit_curves(weather: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """Equation 2: a quartic in each temperature. A row holds its range, where it is lowest, and its coefficients."""
    powers = np.ones((len(peaks), 1 + 2 * _DEGREE))
    curves = np.zeros((2, 3 + _DEGREE))
    for j in range(2):
        curves[j, 0] = curves[j, 1] = weather[0, j]
        for row in range(len(peaks)):
            curves[j, 0], curves[j, 1] = min(curves[j, 0], weather[row, j]), max(curves[j, 1], weather[row, j])
            value = 1.0
            for power in range(_DEGREE):
                value *= (weather[row, j] - _CENTRE) / _SPREAD
                powers[row, 1 + _DEGREE * j + power] = value
    coefficients = least_squares(powers, peaks, np.ones(len(peaks)), 1e-3)
    for j in range(2):
        curve = curves[j]
        for power in range(_DEGREE):
            curve[3 + power] = coefficients[1 + _DEGREE * j + power]
        curve[2] = curve[0]
        for step in range(41):
            temperature = curve[0] + (curve[1] - curve[0]) * step / 40
            if transform(curve, temperature) < transform(curve, curve[2]):
                curve[2] = temperature
    return curves


@kernel
def transform(curve: np.ndarray, temperature: float) -> float:
    """A quartic is not extrapolated: past its range it is held level."""
    u, value = (min(max(temperature, curve[0]), curve[1]) - _CENTRE) / _SPREAD, 0.0
    for power in range(_DEGREE - 1, -1, -1):
        value = (value + curve[3 + power]) * u
    return value


@allocating_kernel
def fit_peaks(weather: np.ndarray, peaks: np.ndarray, curves: np.ndarray, variant: int) -> np.ndarray:
    """From the latest days, oldest first: the two translations, then the coefficients of equation 7 or 11.

    Then come the slopes by which the reflection displaced the peaks, which are zero unless it was used.
    """
    weights, inputs = np.ones(len(peaks)), np.ones((len(peaks), 4))
    for row in range(len(peaks) - 2, -1, -1):
        weights[row] = _WEIGHT * weights[row + 1]
    model, trial, least = np.zeros(8), np.zeros(8), np.inf
    widest = _WIDEST_SHIFT if variant == FULL else 0
    for first in range(-widest, widest + 1):
        for second in range(-widest, widest + 1):
            trial[0], trial[1] = first / 2, second / 2
            squares = _fit(trial, weather, peaks, weights, curves, variant, inputs)
            if squares < least:
                least = squares
                for i in range(8):
                    model[i] = trial[i]
    if variant == FULL:
        model[6], model[7] = model[3], model[4]
        _fit(model, weather, peaks, weights, curves, variant, inputs)
    return model


@allocating_kernel
def _fit(
    model: np.ndarray,
    weather: np.ndarray,
    peaks: np.ndarray,
    weights: np.ndarray,
    curves: np.ndarray,
    variant: int,
    inputs: np.ndarray,
) -> float:
    """Set the coefficients of `model`, and return its weighted sum of squares."""
    targets = np.empty(len(peaks))
    for row in range(len(peaks)):
        targets[row] = peaks[row] - _set_inputs(model, weather[row], curves, variant, inputs[row])
    # A transformed input is last year's effect, so a coefficient of 1 is the natural one to shrink towards.
    start = 0.0 if variant == PLAIN else 1.0
    for row in range(len(peaks)):
        targets[row] -= start * (inputs[row, 1] + inputs[row, 2])
    coefficients = least_squares(inputs, targets, weights, 1e-2 if variant == PLAIN else 1e-3)
    squares = 0.0
    for row in range(len(peaks)):
        squares += weights[row] * (targets[row] - dot(coefficients, inputs[row])) ** 2
    for i in range(4):
        model[2 + i] = coefficients[i] + (start if 0 < i < 3 else 0.0)
    return squares


@kernel
def _set_inputs(model: np.ndarray, weather: np.ndarray, curves: np.ndarray, variant: int, out: np.ndarray) -> float:
    """Return by how much the reflection lowers the peak (equations 5 and 6)."""
    lowered = 0.0
    out[0], out[3] = 1.0, weather[2] / 100
    for j in range(2):
        temperature = weather[j] - model[j]
        if variant == PLAIN:
            out[1 + j] = (temperature - _CENTRE) / _SPREAD
            continue
        out[1 + j] = transform(curves[j], temperature)
        if model[6 + j] and temperature < curves[j, 2]:
            height = out[1 + j] - transform(curves[j], curves[j, 2])
            out[1 + j] -= 2 * height
            lowered += 2 * model[6 + j] * height
    return lowered


@kernel
def predict_peak(model: np.ndarray, weather: np.ndarray, curves: np.ndarray, variant: int, inputs: np.ndarray) -> float:
    """`inputs` is scratch, for four."""
    lowered = _set_inputs(model, weather, curves, variant, inputs)
    return dot(inputs, model[2:6]) + lowered
