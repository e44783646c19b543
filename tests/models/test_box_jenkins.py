"""ARIMA and Hammerstein on series simulated from known parameters."""

import numpy as np
import pytest
from scipy.signal import lfilter

from streamd.kernels.state import arrays
from streamd.models.base import MILD
from tests.models.bare import new_model, run

ORDERS = {"order": (2, 0, 0), "daily": (0, 1, 1), "weekly": (0, 0, 0)}
NOISE = [0.6, 0.2, 0.5]  # AR, AR, daily MA
FILTER = [0.05, 0.08, -0.02, 0.4, 0.7]  # the cubic, omega, delta
ESTIMATORS = [{"estimator": "rls", "half_life": "700d"}, {"estimator": "kalman"}]
LEADS = [(), ("1h", "3h", "6h", "12h")]


def polynomials(first, second, daily):
    day = np.eye(25)
    return np.convolve([1, -first, -second], day[0] - day[24]), day[0] - daily * day[24]


def effect(temperature, linear, square, cube, omega, delta):
    return lfilter([1, omega], [1, -delta], np.polyval([cube, square, linear, 0], (temperature - MILD) / 10))


def series(count):
    rng, (ar, ma) = np.random.default_rng(0), polynomials(*NOISE)
    temperature = MILD + lfilter([2.5], [1, -0.9], rng.normal(size=count))
    return lfilter(ma, ar, 0.01 * rng.normal(size=count)), temperature


@pytest.mark.parametrize("leads", LEADS, ids=["one-step", "leads"])
@pytest.mark.parametrize("estimator", ESTIMATORS, ids=["rls", "kalman"])
class TestKnownParameters:
    def test_of_arima_are_recovered(self, estimator, leads):
        model = new_model("arima", leads=leads, **ORDERS, **estimator)
        run(model, series(20_000)[0])
        assert model.state.estimator.weights == pytest.approx(NOISE, abs=0.03)

    def test_of_hammerstein_are_recovered(self, estimator, leads):
        model, (noise, temperature) = new_model("hammerstein", leads=leads, **ORDERS, **estimator), series(20_000)
        run(model, noise + effect(temperature, *FILTER), temperature)
        assert model.state.estimator.weights[:5] == pytest.approx(FILTER, rel=0.05)
        assert model.state.estimator.weights[5:] == pytest.approx(NOISE, abs=0.03)


@pytest.mark.parametrize("horizon", [1, 24, 61])
def test_the_forecast_is_the_model_evaluated_directly(horizon):
    count, (noise, temperature) = 6000, series(6000 + horizon)
    load = (noise + effect(temperature, *FILTER))[:count]
    model = new_model("hammerstein", horizon, **ORDERS)
    run(model, load[:3000], temperature[: 3000 + horizon], horizon)
    estimator = model.state.estimator
    estimator.covariance[:] = 0  # the parameters stand still, so every stored residual is theirs
    forecast = run(model, load[3000:], temperature[3000:], horizon, first=3000)[-1]

    weather, (ar, ma) = effect(temperature, *estimator.weights[:5]), polynomials(*estimator.weights[5:])
    residuals = lfilter(ar, ma, load - weather[:count])
    np.testing.assert_allclose(
        forecast, (weather + lfilter(ma, ar, np.pad(residuals, (0, horizon))))[count:], atol=1e-9
    )


@pytest.mark.parametrize("estimator", ["rls", "kalman"])
def test_a_million_constant_steps_leave_it_finite_and_responsive(estimator):
    model = new_model("hammerstein", estimator=estimator, leads=(), **ORDERS)
    assert run(model, np.full(10**6, 0.3), np.full(10**6, 21.0))[-1] == pytest.approx(0.3)
    assert all(np.isfinite(array).all() for array in arrays(model.state) if not array.dtype.names)

    noise, temperature = series(8000)
    load = 0.3 + noise + effect(temperature, *FILTER)
    errors = run(model, load, temperature, first=10**6)[:-1, 0] - load[1:]
    assert errors[-1000:].std() < 0.011  # the innovations have 0.01
    assert model.state.estimator.weights[:5] == pytest.approx(FILTER, rel=0.1)
