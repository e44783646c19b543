"""The backtest of one series as a unit of work, and many of them over local cores or a Dask cluster."""

import io
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from multiprocessing import get_context
from typing import Any, TextIO

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.pipeline import Outcome
from streamd.errors import UserError
from streamd.files import History
from streamd.offline.backtest import Backtest, Protocol
from streamd.offline.daily import Daily
from streamd.offline.forecast_file import write_forecasts
from streamd.offline.totals import Totals
from streamd.timeline.duration import format_duration
from streamd.timeline.grid import iso


@dataclass(frozen=True)
class Job:
    series: str
    history: History
    candidates: dict[str, ForecastSettings]
    """By the name under which each is reported."""
    protocol: Protocol


@dataclass
class Result:
    series: str
    summary: dict[str, Any] = field(default_factory=dict)
    """As `--json` prints it."""
    forecasts: str = ""
    error: str | None = None


def run_job(
    job: Job, forecasts: TextIO | None = None, progress: Callable[[float], None] = lambda share: None
) -> Result:
    """`progress` is told each further share of the work that is done."""
    totals, further, events = {}, {}, {}
    for model, settings in job.candidates.items():
        test = Backtest(job.history, settings, job.protocol)
        horizon, work = test.pipeline.layout.horizon, len(test.values) * len(job.candidates)
        own, naive, daily, origins = Totals(horizon), Totals(horizon), Daily(test), 0
        outside = Totals(horizon)

        def observe(outcome: Outcome, daily: Daily = daily, work: int = work) -> None:
            daily.observe(outcome)
            progress(len(outcome.load) / work)

        for scored in test.run(observe):
            own.add_scored(scored)
            outside.add(np.where(scored.in_event, np.nan, scored.actual), scored.points, scored.quantiles)
            naive.add(scored.actual, scored.naive)
            origins += len(scored.origins)
            if forecasts:
                write_forecasts(forecasts, job.series, model, scored, settings.step)
        totals[model] = own
        further[model] = {"peak": daily.peak_figures(), "schedule": daily.schedule_figures()}
        further[model]["without_events"] = outside.figures()
        events[model] = [event.as_dict() for event in test.events()]
    totals.setdefault("naive", naive)
    leads = [format_duration(settings.step * (h + 1)) for h in range(horizon)]
    weather = job.protocol.weather if isinstance(job.protocol.weather, str) else "issued"
    summary = {
        "series": job.series,
        "step": leads[0],
        "horizon": leads[-1],
        "weather": weather if "temperature" in job.history.values or weather == "issued" else "none",
        "score_from": iso(test.grid.start(test.score_from)),
        "origins": origins,
        "intervals_set_aside": test.set_aside,
        "timezone": settings.timezone,
        "events": next(iter(events.values())),
        "models": {
            model: total.figures()
            | further.get(model, {})
            | {"leads": {lead: total.figures(h) for h, lead in enumerate(leads)}}
            for model, total in totals.items()
        },
    }
    return Result(job.series, summary)


def run_jobs(jobs: Iterable[Job | Result], with_forecasts: bool, scheduler: str | None) -> Iterator[Result]:
    """Results in the order of the jobs. One that fails carries its error, and the rest go on."""
    with _executor(scheduler) as (executor, workers):
        running: deque[tuple[str, Future[Result] | Result]] = deque()
        for job in jobs:
            running.append(
                (job.series, executor.submit(_run_apart, job, with_forecasts) if isinstance(job, Job) else job)
            )
            if len(running) > 4 * workers:
                yield _collect(*running.popleft())
        while running:
            yield _collect(*running.popleft())


def _run_apart(job: Job, with_forecasts: bool) -> Result:
    out = io.StringIO()
    result = run_job(job, out if with_forecasts else None)
    result.forecasts = out.getvalue()
    return result


def _collect(series: str, outcome: Future[Result] | Result) -> Result:
    try:
        return outcome if isinstance(outcome, Result) else outcome.result()
    except Exception as error:
        return Result(series, error=str(error) if isinstance(error, UserError) else f"{type(error).__name__}: {error}")


@contextmanager
def _executor(scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    if scheduler is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        with ProcessPoolExecutor(cores, get_context("spawn")) as pool:
            yield pool, cores
        return
    try:
        from distributed import Client
    except ImportError:
        raise UserError("--scheduler needs Dask: install streamd with its `dask` extra") from None
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError):
        raise UserError(f"--scheduler: no Dask scheduler answers at {scheduler}") from None
    with client:
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 2)
