"""One forecast, as it is published, with its status and its explanation."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from streamd.engine.bands import LEVELS
from streamd.engine.events.event import Event
from streamd.engine.generation.blend import AMENDMENT
from streamd.engine.opinions.blend import ADDED
from streamd.engine.pipeline import Outcome, Pipeline
from streamd.engine.screen import REASONS, Flag
from streamd.engine.stages.generation import components
from streamd.engine.stages.opinions import Standing, weights_of
from streamd.engine.weather import Source

Status = Literal["ok", "warming_up", "stale", "degraded"]

QUANTILES = tuple(f"q{round(100 * level):02}" for level in LEVELS)
PARTS = ("calendar", "weather", "recent_errors")
WARM_UP_DAYS = 7
SURPRISED = "the load is far from its forecast: an outage or switching may have begun"


@dataclass(frozen=True, eq=False)
class Forecast:
    """Every array has one value for each step of the horizon."""

    origin: datetime
    """The end of the last interval that is known, and so the time of the first point."""
    step_seconds: int
    load: np.ndarray
    quantiles: dict[str, np.ndarray]
    """`q05`, `q25`, `q50`, `q75` and `q95`: finite and in order."""
    temperature: np.ndarray | None
    """The temperature that the forecast assumes."""
    model: str
    status: Status
    reason: str | None
    weather: Source
    explanation: dict[str, np.ndarray]
    """`calendar`, `weather` and `recent_errors`, which add up to `load`."""
    weights: dict[str, np.ndarray]
    """Of each member."""
    events: tuple[Event, ...] = ()
    """Those in force or within the horizon. Their effect counts under `calendar`."""
    components: dict[str, np.ndarray] | None = None
    """`demand`, `solar` and `wind`, which add up to `load`: generation is negative. None where none is modelled."""
    installed: dict[str, float] | None = None
    """The estimated `solar` and `wind` capacity: what each gives in full sun or a strong wind, in the load's unit."""
    opinions: dict[str, Standing] | None = None
    """By name. Their weights stand beside the members', and what they add counts under `recent_errors`."""

    @property
    def times(self) -> np.ndarray:
        """The start of each interval, as UTC datetime64."""
        return np.datetime64(int(self.origin.timestamp()), "s") + self.step_seconds * np.arange(len(self.load))


def describe(pipeline: Pipeline, outcome: Outcome) -> Forecast:
    """The forecast of the last row of the pipeline's latest outcome."""
    voters = pipeline.members[: len(pipeline.settings.models)]
    quantiles, weights = outcome.quantiles[-1].copy(), pipeline.ensemble.weights.copy()
    shares = np.zeros((len(voters), 2, pipeline.layout.horizon))
    awake = [weight > 0 for weight in weights[:, 0].tolist()]
    held = pipeline.screen.held
    # No zip here is strict: numpy takes longer to report the end of an array than to give all its rows.
    for member, is_awake, out in zip(voters, awake, shares, strict=False):
        if is_awake and not held:
            member.explain(outcome.block, out)
    load = quantiles[len(LEVELS) // 2]
    parts = pipeline.scale.explain(outcome.normal_models, shares, weights, load)
    if outcome.models is not outcome.normal_models:
        parts[1:] *= np.resize(outcome.effect.factor, len(load))
        parts[0] = load - parts[1] - parts[2]
    generation = None if outcome.generation is None else outcome.generation[-1]
    if generation is not None:
        parts += np.outer([-1, 1, 0], generation[AMENDMENT])

    shares_of = {member.name: row for member, row in zip(voters, weights, strict=False)}
    if pipeline.opinions and outcome.opinions is not None:
        added, theirs = outcome.opinions[:, -1, ADDED].sum(axis=0), weights_of(outcome.opinions[:, -1:])[:, 0]
        parts += np.outer([-1, 0, 1], added)
        weights *= 1 - theirs.sum(axis=0)
        shares_of |= zip(pipeline.opinions.scored_names, theirs, strict=False)

    weather = pipeline.weather.source(outcome.feed)
    events = tuple(pipeline.events_ahead())
    status, reason = _status(pipeline, outcome.flags.item(-1), any(awake), events)
    return Forecast(
        origin=datetime.fromtimestamp(pipeline.grid.start(outcome.first + len(outcome.load)) // 1000, UTC),
        step_seconds=pipeline.grid.step,
        load=load,
        quantiles=dict(zip(QUANTILES, quantiles, strict=False)),
        temperature=None if weather == "none" else outcome.block.expected[-1, 0].copy(),
        model="ensemble" if len(voters) > 1 else voters[0].name,
        status=status,
        reason=reason,
        weather=weather,
        explanation=dict(zip(PARTS, parts, strict=False)),
        weights=shares_of,
        opinions=pipeline.opinions.standings if pipeline.opinions else None,
        events=events,
        components=None if generation is None else components(load, generation),
        installed=pipeline.generation.installed if pipeline.generation else None,
    )


def _status(pipeline: Pipeline, flag: int, any_awake: bool, events: tuple[Event, ...]) -> tuple[Status, str | None]:
    if flag:
        return "degraded", REASONS[flag]
    for event in events:
        if event.kind == "surprise":
            return "degraded", SURPRISED
        if event.kind == "outage" and event.source == "detected" and event.end is None and not pipeline.screen.held:
            return "degraded", REASONS[Flag.DEAD]
    if failed := [member.name for member in pipeline.members if member.failed]:
        return "degraded", f"asleep after a failure: {', '.join(failed)}"
    day, seen = pipeline.layout.day, pipeline.loads_seen
    needed = WARM_UP_DAYS * day
    if not any_awake:
        needed = max(needed, min(member.warm_up for member in pipeline.members[: len(pipeline.settings.models)]))
    if seen < needed:
        return "warming_up", f"{seen * 10 // day / 10} of the {needed / day:g} days of load that it needs"
    return "ok", None
