"""What a faulty meter costs: real load with one fault put in, beside the same stream without it."""

import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.papers._sets import DataSet, data_sets
from streamd.config.forecasting import DEFAULT_MODELS, Checks
from streamd.engine.pipeline import Pipeline
from streamd.engine.readings import LOAD, TEMPERATURE
from streamd.engine.resample import believed

DAY, WEEK = 24, 168
ONSETS = (10 * WEEK + 59, 19 * WEEK + 113, 27 * WEEK + 20)  # hours into a set: other weekdays, other times of day
TRIP = np.array([0.3, 0, 0, 0, 0, 0.5, 1.6, 1.3, 1.1])


class Fault(NamedTuple):
    name: str
    hours: int
    spoil: Callable[[np.ndarray], np.ndarray | float]
    """From the true values to those reported."""
    column: int = 0
    unit: float = 1.0
    """The factor on all later load."""

    @property
    def limit(self) -> float:
        return 1.15 if self.unit == 1 else 1.5


FAULTS = (
    Fault("one reading 1000 times too large", 1, lambda true: 1000 * true),
    Fault("one reading 10 times too large", 1, lambda true: 10 * true),
    Fault("-9999 for six hours", 6, lambda true: -9999),
    Fault("stuck for a day", DAY, lambda true: true[0]),
    Fault("stuck for five days", 5 * DAY, lambda true: true[0]),
    Fault("stuck for three weeks", 3 * WEEK, lambda true: true[0]),
    Fault("dead for a day", DAY, lambda true: np.resize([1e-5, -2e-5, 2e-5], len(true)) * np.nanmean(abs(true))),
    Fault("a trip of four hours, with its pickup", len(TRIP), lambda true: TRIP * true),
    Fault("0.6 times the load for three days", 3 * DAY, lambda true: 0.6 * true),
    Fault("zero for three days", 3 * DAY, lambda true: 0),
    Fault("zero for ten days", 10 * DAY, lambda true: 0),
    Fault("five intervals missing", 5, lambda true: np.nan),
    Fault("three weeks missing", 3 * WEEK, lambda true: np.nan),
    Fault("1000 times too large for three days", 3 * DAY, lambda true: 1000 * true),
    Fault("1000 times too small for three days", 3 * DAY, lambda true: true / 1000),
    Fault("850 degrees for a day", DAY, lambda true: 850, column=1),
    Fault("no temperature for a week", WEEK, lambda true: np.nan, column=1),
    *(Fault(f"unit times {unit:g}, for good", 0, lambda true: true, unit=unit) for unit in (1000, 0.001, 10, 0.1)),
)


class Cost(NamedTuple):
    """The error after a fault, over that of the clean stream."""

    first_days: float
    second_week: float


def ratios(data: DataSet, faults: Sequence[Fault] = FAULTS, onsets: Sequence[int] = ONSETS) -> dict[str, list[Cost]]:
    """For each fault and onset."""
    engine, done = data.pipeline({name: {} for name in DEFAULT_MODELS}), 0
    found: dict[str, list[Cost]] = {fault.name: [] for fault in faults}
    for onset in onsets:
        true = data.values[onset : onset + 5 * WEEK + DAY]
        if len(true) < 5 * WEEK + DAY:
            break
        _run(engine, data.first + done, data.values[done:onset])
        done = onset
        clean = _errors(engine, data.first + onset, true, true[:, 0])
        for fault in faults:
            reported = true[: fault.hours + 2 * WEEK + DAY] * [fault.unit, 1]
            actual = reported[:, 0].copy()
            reported[: fault.hours, fault.column] = fault.spoil(true[: fault.hours, fault.column])
            errors = _errors(engine, data.first + onset, reported, actual) / fault.unit
            spans = (slice(fault.hours + start, fault.hours + end) for start, end in ((0, 3 * DAY), (WEEK, 2 * WEEK)))
            found[fault.name].append(Cost(*(float(np.nansum(errors[span]) / np.nansum(clean[span])) for span in spans)))
    return found


def _run(engine: Pipeline, first: int, values: np.ndarray) -> np.ndarray:
    columns = [believed(column, name, Checks()) for column, name in zip(values.T, (LOAD, TEMPERATURE), strict=True)]
    outcomes = engine.advance(first + np.arange(len(values)), np.column_stack(columns))
    return np.concatenate([outcome.points for outcome in outcomes])


def _errors(engine: Pipeline, first: int, reported: np.ndarray, actual: np.ndarray) -> np.ndarray:
    return abs(_run(engine.copy(), first, reported)[:-DAY] - sliding_window_view(actual[1:], DAY))


def main(names: Sequence[str] = ()) -> None:
    """Each cell has the first three days and the second week, the worst of the onsets. Bold is past the limit."""
    sets = [data for data in data_sets(systems_only=False) if not names or data.name in names]
    names, columns = [data.name for data in sets], [ratios(data) for data in sets]
    print(f"| fault | limit | {' | '.join(names)} |\n|{' --- |' * (len(names) + 2)}")
    for fault in FAULTS:
        worst = [np.max(column[fault.name], axis=0) for column in columns]
        cells = [
            f"{soon:.2f}, {late:.2f}" if late <= fault.limit else f"{soon:.2f}, **{late:.2f}**" for soon, late in worst
        ]
        print(f"| {fault.name} | {fault.limit} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1:])
