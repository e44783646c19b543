"""Turns the series that `streamd backtest` was given into units of work: each alone, or together as a tree."""

import sys
from collections.abc import Callable, Iterator, Mapping

from streamd.config.history import FileOptions
from streamd.config.settings import Config
from streamd.engine.trees.drafts import Shape
from streamd.errors import UserError
from streamd.files import History
from streamd.offline.jobs import Job, Result, Work
from streamd.offline.trees import summed_history
from streamd.timeline.grid import Grid

Reader = Callable[[FileOptions], History]


def grouped(names: list[str], config: Config | None) -> list[str | Shape]:
    """A total takes part if all its parts do. One with no file is their sum."""
    if config is None or not config.trees.totals:
        return list(names)
    trees, given, whole = config.trees, set(names), {}
    named = {name for name, settings in config.series.items() if not settings.is_template}
    for total, parts in trees.parts_among(given | named).items():
        if lacking := [part for part in parts if part not in given]:
            if total in given or len(lacking) < len(parts):
                print(f"{total} is not reconciled with its parts: {lacking[0]} has no file", file=sys.stderr)
        elif parts:
            whole[total] = parts
            given.add(total)

    def top_of(name: str) -> str:
        total = trees.total_of(name)
        return top_of(total) if total in whole else name

    summed = given - set(names)
    return [
        Shape({total: parts for total, parts in whole.items() if top_of(total) == top}, summed) if top in whole else top
        for top in dict.fromkeys(map(top_of, names))
    ]


def work_of(
    group: str | Shape, readers: Mapping[str, Reader], config: Config | None, job: Callable[[str, Reader], Job]
) -> Work:
    if isinstance(group, str) or config is None:
        return Work([job(str(group), readers[str(group)])])
    jobs: dict[str, Job] = {}
    for name in filter(readers.__contains__, group.names):
        try:
            jobs[name] = job(name, readers[name])
        except UserError as error:
            raise UserError(f"in {name}: {error}") from None
    for total in group.totals:
        if (name := group.names[total.row]) not in jobs:
            parts = [jobs[group.names[part]] for part in total.parts]
            sources = [(part.history, next(iter(part.candidates.values()))) for part in parts]
            grid = Grid.for_zone(sources[0][1].step, sources[0][1].timezone)
            history = summed_history(sources, grid, config.series[name].input_names)
            jobs[name] = job(name, lambda _, history=history: history)  # type: ignore[misc]
    return Work([jobs[name] for name in group.names], group)


def each_work(groups: list[str | Shape], make: Callable[[str | Shape], Work]) -> Iterator[Work | Result]:
    """Or, for one whose files cannot be read, its error."""
    for group in groups:
        try:
            yield make(group)
        except UserError as error:
            yield from (Result(name, error=str(error)) for name in names_of(group))


def names_of(group: str | Shape) -> list[str]:
    return [group] if isinstance(group, str) else group.names
