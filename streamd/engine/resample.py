"""Readings onto the grid. An interval's value is the mean over it, and is missing if under half of it is covered."""

from collections.abc import Mapping, Sequence

import numpy as np

from streamd.config.forecasting import Checks
from streamd.engine.counter import counter_power, glitch_reach
from streamd.engine.readings import LOAD, TEMPERATURE, Channel, mean_power
from streamd.kernels.compiler import allocating_kernel
from streamd.timeline.duration import HOUR
from streamd.timeline.grid import Grid

_SPIKE = 200  # times every other reading of its interval
_LARGEST = 1e15


def plausible_range(quantity: str, checks: Checks) -> tuple[float, float]:
    low, high = {LOAD: checks.load_range, TEMPERATURE: checks.temperature_range}.get(quantity, (None, None))
    return -_LARGEST if low is None else low, _LARGEST if high is None else high


def believed(values: np.ndarray, quantity: str, checks: Checks) -> np.ndarray:
    """`values` with NaN for sentinels and for what lies outside the plausible range."""
    low, high = plausible_range(quantity, checks)
    return np.where((low <= values) & (values <= high) & ~np.isin(values, checks.sentinels), values, np.nan)


def span(channel: Channel, grid: Grid) -> int:
    """The longest time for which one reading can speak unless it is held, in milliseconds."""
    if channel.kind == "counter":
        return 2000 * max(channel.interval or 0, grid.step, HOUR)
    if channel.stamp == "instant":  # half as long again as is usual, as spot values come unevenly
        return 1500 * channel.interval if channel.interval else 1000 * (grid.step if channel.quantity == LOAD else HOUR)
    return 1000 * (channel.interval or grid.step)


def counter_reach(channel: Channel, grid: Grid) -> int:
    return glitch_reach(span(channel, grid), 1000 * (channel.interval or grid.step))


def resample(
    readings: Mapping[str, tuple[np.ndarray, np.ndarray]],
    channels: Sequence[Channel],
    quantities: Sequence[str],
    grid: Grid,
    first: int,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """(count, quantities), and whether each interval's load is covered in full.

    `readings` has each channel's rising times and their values. A quantity is the sum of its channels.
    """
    out, complete = np.full((count, len(quantities)), np.nan), np.ones(count, bool)
    begun = set()
    for channel in channels:
        if channel.quantity not in quantities:
            continue
        times, values = readings.get(channel.name) or (np.empty(0, np.int64), np.empty(0))
        starts, ends, values = _segments(times, values, channel, grid)
        means, covered = segment_means(
            starts, ends, values, grid.start(first), 1000 * grid.step, count, channel.quantity == LOAD
        )
        column = quantities.index(channel.quantity)
        out[:, column] = out[:, column] + means if column in begun else means
        begun.add(column)
        if channel.quantity == LOAD:
            complete &= covered >= 0.99
    return out, complete


def _segments(times: np.ndarray, values: np.ndarray, channel: Channel, grid: Grid) -> tuple[np.ndarray, ...]:
    longest = span(channel, grid)
    if channel.kind == "counter":
        times, power = counter_power(times, values, longest, counter_reach(channel, grid))
        return times[:-1], times[1:], power
    if channel.kind == "energy":
        values = mean_power(values, longest)
    if channel.stamp == "end":
        starts = times - longest
        np.maximum(starts[1:], times[:-1], out=starts[1:])
        return starts, times, values
    return times, times + max(longest, 1000 * (channel.hold or 0)), values


@allocating_kernel
def segment_means(
    starts: np.ndarray, ends: np.ndarray, values: np.ndarray, start: int, step: int, count: int, despike: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covered share of `count` intervals. A segment ends early where the next one starts."""
    means, covered = np.full(count, np.nan), np.zeros(count)
    first = 0
    for interval in range(count):
        low, high = start + interval * step, start + (interval + 1) * step
        while first < len(starts) and ends[first] <= low:
            first += 1
        limit = np.inf
        for _ in range(2):  # once more without a spike
            total = weight = largest = second = 0.0
            readings, i = 0, first
            while i < len(starts) and starts[i] < high:
                end = min(ends[i], starts[i + 1]) if i + 1 < len(starts) else ends[i]
                share, size = (min(end, high) - max(starts[i], low)) / step, abs(values[i])
                if share > 0 and size < limit:
                    total, weight, readings = total + share * values[i], weight + share, readings + 1
                    largest, second = max(largest, size), max(second, min(largest, size))
                i += 1
            if not (despike and readings >= 3 and largest > _SPIKE * second > 0):
                break
            limit = largest
        covered[interval] = weight
        if weight > 0.5 - 1e-9:
            means[interval] = total / weight
    return means, covered
