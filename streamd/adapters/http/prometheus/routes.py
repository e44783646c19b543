"""The routes under /prometheus/api/v1. A request is bounded in time, in series and in samples."""

import itertools
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from importlib.metadata import version
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, request
from werkzeug.exceptions import BadRequest, HTTPException

from streamd.adapters.http.api import json_response
from streamd.adapters.http.overview import Look, Overview
from streamd.adapters.http.prometheus import arguments, selectors
from streamd.adapters.http.prometheus.curves import METRICS, Group
from streamd.adapters.http.prometheus.past import Past
from streamd.adapters.http.prometheus.selectors import NAME, Matcher
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.store.database import Database

PREFIX = "/prometheus"
MOST_SERIES, MOST_SAMPLES = 10_000, 250_000
_MOST_SELECTORS = 20
_LONGEST_WAIT, _LONGEST_WORK = 3.0, 5.0  # seconds
_ERROR_TYPES = {401: "unauthorized", 404: "not_found", 422: "execution", 500: "internal", 503: "timeout"}

Labels = dict[str, str]


def error_response(error: HTTPException) -> Response:
    code = error.code or 500
    kind = _ERROR_TYPES.get(code, "bad_data")
    return json_response({"status": "error", "errorType": kind, "error": error.description}, code)


class _Search:
    """The work of one request."""

    def __init__(self, daemon: Overview) -> None:
        self._daemon, self._deadline = daemon, time.monotonic() + _LONGEST_WORK

    def check_time(self) -> None:
        if time.monotonic() > self._deadline:
            abort(503, "query timed out: select fewer series")

    def groups(self, matchers: Sequence[Matcher]) -> Iterator[tuple[SeriesSnapshot, Group]]:
        metrics = {name: groups for name, (_, groups) in METRICS.items() if selectors.admits(matchers, NAME, name)}
        for series in self._daemon.fleet.series.values():
            self.check_time()
            for name, groups in metrics.items() if selectors.admits(matchers, "series", series.name) else ():
                for choices, read in groups(series):
                    self.check_time()
                    if chosen := selectors.narrow({NAME: [name], "series": [series.name], **choices}, matchers):
                        yield series, Group(chosen, read)

    def matched(self) -> Iterator[Group]:
        """By any `match[]`. Like Prometheus, it may list what has no sample between `start` and `end`."""
        for key in filter(arguments.text, ("start", "end")):
            arguments.moment(key)
        if len(queries := request.values.getlist("match[]")) > _MOST_SELECTORS:
            raise arguments.invalid("match[]", f"there may be {_MOST_SELECTORS}")
        for matchers in (_parse("match[]", query) for query in queries) if queries else [[]]:
            yield from (group for _, group in self.groups(matchers))

    def samples(self, matchers: Sequence[Matcher], times: np.ndarray) -> list[tuple[Labels, list[list[Any]]]]:
        found, selected, count, past, of = {}, 0, 0, None, None
        with closing(Database(self._daemon.folder)) as database:
            for series, group in self.groups(matchers):
                if past is None or series is not of:
                    past, of = Past(database, series, times, self.check_time), series
                for labels in _combinations(group):
                    self.check_time()
                    values = group.read(labels, past)
                    known = np.isfinite(values)
                    selected, count = selected + 1, count + int(known.sum())
                    if selected > MOST_SERIES or count > MOST_SAMPLES:
                        abort(422, f"a query may select {MOST_SERIES:,} series and load {MOST_SAMPLES:,} samples")
                    if known.any():
                        found[tuple(labels.items())] = times[known], values[known]
        return [(dict(labels), _pairs(*found[labels])) for labels in sorted(found)]


def prometheus(look: Look) -> Blueprint:
    routes = Blueprint("prometheus", __name__, url_prefix=f"{PREFIX}/api/v1")
    working, installed = threading.Lock(), version("streamd")  # one at a time, so that a core is left for forecasting

    def answer(find: Callable[[_Search], Any]) -> Response:
        if not working.acquire(timeout=_LONGEST_WAIT):
            abort(503, "query timed out in the queue: try again in a moment")
        try:
            data, most, more = find(_Search(look())), arguments.limit(), {}
            rows = data if isinstance(data, list) else [] if data["resultType"] == "scalar" else data["result"]
            if len(rows) > (most := min(most or MOST_SERIES, MOST_SERIES)):
                del rows[most:]
                more = {"warnings": ["results truncated due to limit"]}
            return json_response({"status": "success", "data": data} | more)
        finally:
            working.release()

    @routes.route("/query", methods=["GET", "POST"])
    def query() -> Response:
        times = arguments.instant()

        def find(search: _Search) -> dict[str, Any]:
            if (number := selectors.scalar(arguments.text("query"))) is not None:
                return {"resultType": "scalar", "result": _pairs(times, np.array([number]))[0]}
            found = search.samples(_parse("query", arguments.text("query")), times)
            return {"resultType": "vector", "result": [{"metric": one, "value": pairs[0]} for one, pairs in found]}

        return answer(find)

    @routes.route("/query_range", methods=["GET", "POST"])
    def query_range() -> Response:
        times = arguments.grid()

        def find(search: _Search) -> dict[str, Any]:
            if (number := selectors.scalar(arguments.text("query"))) is not None:
                found: list[tuple[Labels, Any]] = [({}, _pairs(times, np.full(len(times), number)))]
            else:
                found = search.samples(_parse("query", arguments.text("query")), times)
            return {"resultType": "matrix", "result": [{"metric": one, "values": pairs} for one, pairs in found]}

        return answer(find)

    @routes.route("/series", methods=["GET", "POST"])
    def series() -> Response:
        if "match[]" not in request.values:
            abort(400, "no match[] parameter provided")

        def find(search: _Search) -> list[Labels]:
            found = set()
            for labels in itertools.chain.from_iterable(map(_combinations, search.matched())):
                found.add(tuple(labels.items()))
                if len(found) > MOST_SERIES:
                    break
            return [dict(labels) for labels in sorted(found)]

        return answer(find)

    @routes.route("/labels", methods=["GET", "POST"])
    def label_names() -> Response:
        return answer(lambda search: sorted({name for group in search.matched() for name in group.choices}))

    @routes.route("/label/<name>/values", methods=["GET", "POST"])
    def label_values(name: str) -> Response:
        return answer(lambda search: sorted({one for group in search.matched() for one in group.choices.get(name, ())}))

    @routes.get("/metadata")
    def metadata() -> Response:
        wanted = [name for name in METRICS if arguments.text("metric") in ("", name)]
        data = {name: [{"type": "gauge", "help": METRICS[name][0], "unit": ""}] for name in wanted}
        return json_response({"status": "success", "data": data})

    @routes.get("/status/buildinfo")
    def build() -> Response:
        unknown = dict.fromkeys(("revision", "branch", "buildUser", "buildDate", "goVersion"), "")
        return json_response({"status": "success", "data": {"version": installed} | unknown})

    return routes


def _parse(key: str, query: str) -> list[Matcher]:
    try:
        return selectors.parse(query)
    except BadRequest as error:
        raise arguments.invalid(key, error.description) from None


def _combinations(group: Group) -> Iterator[Labels]:
    names = sorted(group.choices)
    for values in itertools.product(*(group.choices[name] for name in names)):
        yield dict(zip(names, values, strict=True))


def _pairs(times: np.ndarray, values: np.ndarray) -> list[list[Any]]:
    return [
        [time / 1000 if time % 1000 else time // 1000, np.format_float_positional(value, trim="-")]
        for time, value in zip(times.tolist(), values, strict=True)
    ]
