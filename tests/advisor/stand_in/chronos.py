"""Stands in for `chronos-forecasting`, with its calls and shapes. It gives the last day plus the temperature ahead."""

import numpy as np


class Chronos2Pipeline:
    @classmethod
    def from_pretrained(cls, source):
        if source != "amazon/chronos-2":
            raise OSError(f"{source} is not a local folder")
        return cls()

    def predict_quantiles(self, inputs, prediction_length, quantile_levels):
        (task,) = inputs
        assert task["future_covariates"].keys() <= task["past_covariates"].keys()
        assert all(len(one) == len(task["target"]) for one in task["past_covariates"].values())
        load = np.resize(task["target"][-24:], prediction_length) + task["future_covariates"].get("0", 0)
        return [np.repeat(load[None, :, None], len(quantile_levels), axis=2)], [load[None]]
