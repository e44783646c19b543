"""Reconciliation against the batch solution, and on simulated parts that err together."""

import numpy as np
import pytest

from streamd.config.forecasting import ForecastSettings
from streamd.engine.trees.drafts import Drafts, Shape
from streamd.engine.trees.reconcile import reconcile
from streamd.engine.trees.remainder import remainder
from streamd.files import History
from streamd.offline.backtest import Protocol
from streamd.offline.jobs import Job, Work, run_work
from streamd.timeline.grid import Grid
from tests.support import simulated


def test_a_small_gap_is_shared_as_weighted_least_squares_would():
    points, widths = np.array([10.0, 20.0, 30.0, 60.05]), np.array([1.0, 2.0, 1.5, 3.0])
    quantiles = (points[:, None] + np.outer(widths, [-1, -0.4, 0, 0.4, 1]))[:, :, None]
    drafts = Drafts(Grid(3600), 0, quantiles, points[:, None], np.zeros((4, 1)), np.empty((4, 0)), {})
    found = reconcile(Shape({"total": ["a", "b", "c"]}, ["total"]), drafts).quantiles[:, 2, 0]
    summing = np.vstack([np.eye(3), np.ones(3)])
    batch = summing @ np.linalg.lstsq(summing / widths[:, None], points / widths, rcond=None)[0]
    assert found - points == pytest.approx(batch - points, rel=1e-5)


def test_an_unmetered_feeder_is_learned_with_its_shape_and_a_sudden_one_is_reported():
    rng, shape = np.random.default_rng(0), 20 + 8 * np.sin(np.arange(168) * np.pi / 12)
    parts = rng.normal(500, 50, 168)
    total = parts + shape + rng.normal(0, 1, 168)
    found = remainder(total, parts, 24, 36)
    assert found.ahead == pytest.approx(shape[:36], abs=1.5)
    assert (found.width, found.surprise) == (pytest.approx(1.645, rel=0.3), 0)
    total[-1] += 40
    assert remainder(total, parts, 24, 36).surprise == 0
    total[-2] += 40
    assert remainder(total, parts, 24, 36).surprise == pytest.approx(40, abs=4)


@pytest.mark.parametrize("shared", [0, 0.9])
def test_a_totals_band_is_calibrated_however_much_its_parts_err_together(shared):
    (intervals, values), rng = simulated(110), np.random.default_rng(1)
    noise = np.sqrt(shared) * rng.normal(size=len(values)) + np.sqrt(1 - shared) * rng.normal(size=(4, len(values)))
    loads = dict(zip("abcd", values[:, 0] * (1 + 0.08 * noise), strict=True))
    loads["total"] = sum(loads.values())
    jobs = [
        Job(name, History(3_600_000 * intervals, {"load": load}, 3600), {"ensemble": ForecastSettings()}, Protocol())
        for name, load in loads.items()
    ]
    for result in run_work(Work(jobs, Shape({"total": list("abcd")}, ["total"]))):
        assert result.summary["models"]["ensemble"]["coverage"] == pytest.approx(0.9, abs=0.03)
