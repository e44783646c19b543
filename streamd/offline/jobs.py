"""The backtest of a series or a tree as a unit of work, and many of them over local cores or a Dask cluster."""

import io
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import repeat
from multiprocessing import get_context
from typing import Any, TextIO

from streamd.config.forecasting import ForecastSettings
from streamd.engine.trees.drafts import Shape
from streamd.errors import UserError
from streamd.files import History
from streamd.offline.backtest import Backtest, Protocol
from streamd.offline.forecast_file import write_forecasts
from streamd.offline.scorecard import Scorecard, summary_of
from streamd.offline.trees import events_of, run_tree


@dataclass(frozen=True)
class Job:
    series: str
    history: History
    candidates: dict[str, ForecastSettings]
    """By the name under which each is reported."""
    protocol: Protocol


@dataclass(frozen=True)
class Work:
    """What runs in one process: a series alone, or a tree, with a job for each row of its `shape`."""

    jobs: list[Job]
    shape: Shape | None = None


@dataclass
class Result:
    series: str
    summary: dict[str, Any] = field(default_factory=dict)
    """As `--json` prints it."""
    forecasts: str = ""
    error: str | None = None


def run_work(
    work: Work, forecasts: TextIO | None = None, progress: Callable[[float], None] = lambda share: None
) -> list[Result]:
    """`progress` is told each further share of a series that is done."""
    jobs, models = work.jobs, list(work.jobs[0].candidates)
    cards: list[dict[str, Scorecard]] = [{} for _ in jobs]
    for model in models:
        tests = [Backtest(job.history, job.candidates[model], job.protocol) for job in jobs]
        for own, test in zip(cards, tests, strict=True):
            own[model] = Scorecard(test, lambda share: progress(share / len(models)))
        observers = [own[model].observe for own in cards]
        parts = run_tree(work.shape, tests, observers) if work.shape else zip(repeat(0), tests[0].run(observers[0]))
        for row, scored in parts:
            cards[row][model].add(scored)
            if forecasts:
                write_forecasts(forecasts, jobs[row].series, model, scored, tests[row].grid.step)
    tests = [own[models[0]].test for own in cards]
    events = events_of(work.shape, tests) if work.shape else {0: tests[0].events()}
    return [
        Result(job.series, summary_of(job.series, job.history, cards[row], events[row]) | _place(work.shape, row))
        for row, job in enumerate(jobs)
    ]


def _place(shape: Shape | None, row: int) -> dict[str, Any]:
    if shape is None:
        return {}
    parts = [shape.names[part] for total in shape.totals if total.row == row for part in total.parts]
    return {"tree": {"total": shape.total_name(row), "parts": parts}}


def run_all(works: Iterable[Work | Result], with_forecasts: bool, scheduler: str | None) -> Iterator[Result]:
    """Results in the order of the work. One that fails carries its error, and the rest go on."""
    with _executor(scheduler) as (executor, workers):
        running: deque[Callable[[], list[Result]]] = deque()
        for work in works:
            if isinstance(work, Result):
                running.append([work].copy)
            else:
                names = [job.series for job in work.jobs]
                running.append(partial(_collect, names, executor.submit(_run_apart, work, with_forecasts)))
            if len(running) > 4 * workers:
                yield from running.popleft()()
        while running:
            yield from running.popleft()()


def _run_apart(work: Work, with_forecasts: bool) -> list[Result]:
    out = io.StringIO()
    results = run_work(work, out if with_forecasts else None)
    results[0].forecasts = out.getvalue()
    return results


def _collect(names: list[str], future: Future[list[Result]]) -> list[Result]:
    try:
        return future.result()
    except Exception as error:
        message = str(error) if isinstance(error, UserError) else f"{type(error).__name__}: {error}"
        return [Result(name, error=message) for name in names]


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
