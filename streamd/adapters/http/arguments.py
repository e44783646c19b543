"""What a request asks for. A wrong argument gets a 400 that says what would be right."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from flask import abort, request

from streamd.adapters.http.overview import Look
from streamd.fleet.snapshot import SeriesSnapshot
from streamd.timeline.duration import DAY, WEEK, format_duration, parse_duration
from streamd.timeline.types import Time

MOST_POINTS = 10_000


class Span(NamedTuple):
    start: Time
    end: Time
    truncated: bool


def series_named(look: Look, name: str) -> SeriesSnapshot:
    return look().fleet.series.get(name) or abort(404, "there is no such series")


def times() -> tuple[int | None, int | None]:
    """`from` and `to`."""
    start, end = _time("from"), _time("to")
    if start is not None and end is not None and start > end:
        abort(400, "`from` must not lie after `to`")
    return start, end


def span(series: SeriesSnapshot) -> Span:
    """`from` and `to`, within the closed intervals. Of a span that is too long, the newest part."""
    start, end = times()
    closed = series.closed_until or 0
    end = closed if end is None else min(end, closed)
    start = end - 1000 * WEEK if start is None else start
    earliest = end - 1000 * series.grid.step * MOST_POINTS
    return Span(Time(max(start, earliest)), Time(end), start < earliest)


def lead(series: SeriesSnapshot) -> int:
    step, horizon = series.settings.step, series.settings.horizon
    try:
        seconds = parse_duration(request.args["lead"]) if request.args.get("lead") else min(DAY, horizon)
    except ValueError:
        seconds = 0
    if not 0 < seconds <= horizon or seconds % step:
        abort(400, f"`lead` must be a multiple of {format_duration(step)}, up to {format_duration(horizon)}")
    return seconds


def count(key: str, default: int, most: int, least: int = 0) -> int:
    text = request.args.get(key) or str(default)
    if not (text.isascii() and text.isdigit() and len(text) < 12 and least <= int(text) <= most):
        abort(400, f"`{key}` must be a whole number from {least} to {most}")
    return int(text)


def choice(key: str, choices: Sequence[str]) -> str | None:
    if (text := request.args.get(key)) and text not in choices:
        abort(400, f"`{key}` must be one of {', '.join(choices)}")
    return text or None


def _time(key: str) -> int | None:
    """ISO 8601, or epoch milliseconds as Grafana gives them."""
    if not (text := request.args.get(key)):
        return None
    try:
        time = datetime.fromtimestamp(int(text) / 1000, UTC) if text.isdigit() else datetime.fromisoformat(text)
        return round(1000 * (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())
    except (ValueError, OverflowError, OSError):
        abort(400, f"`{key}` must be an ISO 8601 time or epoch milliseconds")
