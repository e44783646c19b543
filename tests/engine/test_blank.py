"""A copy of a blank pipeline is as good as one that was built, and owes nothing to its siblings."""

import numpy as np
import pytest

from streamd.config.forecasting import ForecastSettings
from streamd.engine import checkpoint
from streamd.engine.blank import Blanks
from streamd.engine.opinions.issues import IssuedOpinions
from streamd.engine.peak import Peaks
from streamd.engine.pipeline import Pipeline
from streamd.kernels.state import arrays
from streamd.models import NAMES
from streamd.store.memory import Memory
from streamd.timeline.grid import Grid
from tests.support import simulated

NO_OPINIONS = IssuedOpinions(Grid(3600), {})


def said(pipeline, peaks, intervals, values):
    for outcome in pipeline.advance(intervals, values):
        peaks.observe(outcome, None)
    return outcome.quantiles[-1].tolist(), [day.load for day in peaks.ahead(outcome, None)]


@pytest.mark.parametrize("keys", [{"location": [50, -4]}, {"models": [name for name in NAMES if name != "river"]}])
def test_a_copy_forecasts_as_the_original_and_its_two_blocks_are_a_whole_checkpoint(tmp_path, keys):
    settings, blanks, (intervals, values) = ForecastSettings(**keys), Blanks(Memory(tmp_path)), simulated(20)
    built = Pipeline(settings)
    expected = said(built, Peaks(built), intervals, values)

    sibling, first, second = (blanks.new(settings, (), NO_OPINIONS) for _ in range(3))
    said(*sibling[:2], intervals, 3 * values)
    said(*first[:2], intervals[:300], values[:300])
    assert checkpoint.restore(second.pipeline, checkpoint.save(first.pipeline, first.state), second.state)
    assert said(*second[:2], intervals[300:], values[300:]) == expected


@pytest.mark.parametrize(("step", "most"), [("1h", 0.35e6), ("15m", 0.65e6)])
def test_most_of_a_state_lies_in_the_mapped_block(tmp_path, step, most):
    pipeline, peaks, (hot, cold), _ = Blanks(Memory(tmp_path)).new(ForecastSettings(step=step), (), NO_OPINIONS)
    assert len(hot) < most < len(cold)
    for array in arrays((pipeline.state, peaks.state)):
        is_placed = np.shares_memory(array, hot) or np.shares_memory(array, cold)
        assert is_placed or not array.size or id(array) in pipeline.shared()
