"""river's learners as members, and streamd as one of river's forecasters."""

from datetime import UTC, datetime

import numpy as np
import pytest
from river import evaluate, metrics, time_series

from streamd import Forecaster, RiverForecaster
from tests.support import forecasts, pipeline, simulated, wape

MEMBERS = {
    "forecaster": {
        "use": "river.time_series.HoltWinters",
        "params": {"alpha": 0.3, "beta": 0.001, "gamma": 0.3, "seasonality": 24},
    },
    "regressor": {"use": "river.linear_model.BayesianLinearRegression"},
    "pipeline": {
        "use": [
            "river.preprocessing.StandardScaler",
            {
                "use": "river.linear_model.LinearRegression",
                "params": {"optimizer": {"use": "river.optim.SGD", "params": {"lr": 0.003}}},
            },
        ]
    },
}


@pytest.mark.parametrize("kind", MEMBERS)
def test_a_learner_joins_and_is_not_poisoned_by_gaps(kind):
    intervals, values = simulated(28, homes=1)
    values[[0, 1, 10, 300, 301, 400], 0] = np.nan
    engine = pipeline(models={"mine": {"model": "river", **MEMBERS[kind]}}, horizon="6h")
    own = forecasts(engine, intervals, values, field="models")[0]
    flat = np.full_like(own, np.nanmean(values[:, 0]))
    assert engine.members[0].failures == 0
    assert np.isfinite(own[-168:]).all()
    assert wape(own, values[:, 0], slice(-168, None)) < 0.6 * wape(flat, values[:, 0], slice(-168, None))


def test_a_learner_that_diverges_does_not_reach_the_forecast():
    params = {"optimizer": {"use": "river.optim.SGD", "params": {"lr": 50}}}
    wild = {"model": "river", "use": "river.linear_model.LinearRegression", "params": params}
    (intervals, values), engine = simulated(12), pipeline(models={"wild": wild, "arima": {}}, horizon="2h")
    assert wape(forecasts(engine, intervals, values), values[:, 0], slice(-72, None)) < 0.1
    assert engine.members[0].failures > 0


@pytest.mark.parametrize(
    "options",
    [
        {"use": "collections.OrderedDict"},
        {"use": "riverside.Model"},
        {"use": "river.datasets.AirlinePassengers"},
        {"use": "river.linear_model.Missing"},
        {"use": ["river.preprocessing.StandardScaler", "decimal.Decimal"]},
        {"use": "river.linear_model.LinearRegression", "params": {"optimizer": {"use": "fractions.Fraction"}}},
    ],
)
def test_names_outside_rivers_learners_are_refused(options):
    with pytest.raises(ValueError, match="not one of river's learners"):
        Forecaster(models={"river": options})


@pytest.mark.parametrize(
    "use",
    [
        "river.linear_model.LogisticRegression",
        ["river.preprocessing.StandardScaler"],
        ["river.preprocessing.StandardScaler", "river.linear_model.LogisticRegression"],
    ],
)
def test_what_cannot_forecast_is_refused(use):
    with pytest.raises(ValueError, match="neither a forecaster nor a regressor"):
        Forecaster(models={"river": {"use": use}})


def test_it_beats_holt_winters_in_rivers_own_evaluation():
    intervals, values = simulated(28)
    dataset = [
        ({"time": datetime.fromtimestamp(3600 * interval, UTC), "temperature": temperature}, load)
        for interval, (load, temperature) in zip(intervals.tolist(), values.tolist(), strict=True)
    ]
    judge = getattr(evaluate, "evaluate", None) or time_series.evaluate  # where older versions have it
    ours, theirs = (
        np.mean(judge(dataset, model, metrics.MAE(), horizon=48).get())
        for model in (RiverForecaster(horizon="48h").clone(), time_series.HoltWinters(0.3, 0.001, 0.3, 24))
    )
    assert ours < 0.8 * theirs


@pytest.mark.parametrize("nothing", [np.nan, None, np.inf, -9999])
def test_it_answers_before_the_first_load_and_needs_no_times(nothing):
    model = RiverForecaster(horizon="3h", timezone="Asia/Kolkata")
    model.learn_one(nothing)
    assert model.forecast(2) == [0, 0]
    model.learn_one(412.5)
    assert model.forecast(2) == pytest.approx([412.5, 412.5])
    with pytest.raises(ValueError, match="beyond"):
        model.forecast(4)
