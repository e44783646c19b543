"""Chronos-2 (Ansari and others, "Chronos-2: from univariate to universal forecasting"), behind one call."""

import os

import numpy as np

from streamd.errors import UserError
from streamd.timeline.duration import HOUR

_CONTEXT_HOURS, _LONGEST_CONTEXT = 2048, 8192


def context_of(step: int) -> int:
    """How many intervals of history it is given."""
    return min(_CONTEXT_HOURS * HOUR // step, _LONGEST_CONTEXT)


class Chronos:
    def __init__(self, source: str, threads: int) -> None:
        """`source` is a folder, or a name on the model hub."""
        os.environ["OMP_NUM_THREADS"] = str(threads)  # read when torch is imported
        os.environ.setdefault("HF_HUB_DISABLE_PROGRESS_BARS", "1")
        try:
            from chronos import Chronos2Pipeline
        except ImportError:
            raise UserError("this needs Chronos-2: install streamd with its `advise` extra") from None
        try:
            self._pipeline = Chronos2Pipeline.from_pretrained(source)
        except (OSError, ValueError, AssertionError) as error:
            advice = "with no internet, copy the model's folder here and give it as --model"
            raise UserError(f"cannot load {source}: {str(error).splitlines()[0]:.200}; {advice}") from None

    def forecast(self, past: np.ndarray, ahead: np.ndarray) -> np.ndarray:
        """The median, from (intervals, load and inputs) and (horizon, inputs), without inputs that are half missing."""
        load, weather = past[:, 0], past[:, 1:]
        known = [i for i, column in enumerate(weather.T) if np.isfinite(column).mean() > 0.5]
        task = {
            "target": load.astype(np.float32),
            "past_covariates": {str(i): weather[:, i].astype(np.float32) for i in known},
            "future_covariates": {
                str(i): ahead[:, i].astype(np.float32) for i in known if np.isfinite(ahead[:, i]).mean() > 0.5
            },
        }
        quantiles, _ = self._pipeline.predict_quantiles([task], prediction_length=len(ahead), quantile_levels=[0.5])
        return np.asarray(quantiles[0], float)[0, :, 0]
