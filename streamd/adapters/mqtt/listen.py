"""Shows each message beside how it is understood, with a client id of its own and without opening the state."""

import queue
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from streamd.adapters.mqtt.client import brief_connection
from streamd.config.settings import Config, SeriesSettings
from streamd.fleet.rules import rules_of
from streamd.ingest.router import Routed, Router
from streamd.timeline.grid import iso

_MOST_READINGS, _MOST_BYTES = 6, 300


def listen_briefly(config: Config, seconds: float) -> Iterator[str]:
    router = Router(config.series, config.limits, own_prefix=config.mqtt.prefix, explain=True)
    arrived: queue.Queue[tuple[Any, int]] = queue.Queue(1000)
    denied: list[bool] = []

    def on_message(_client: Any, _data: Any, message: Any) -> None:
        with suppress(queue.Full):
            arrived.put_nowait((message, time.time_ns() // 1_000_000))

    messages, heard = 0, set()
    with brief_connection(config.mqtt) as client:
        client.on_message = on_message
        client.on_subscribe = lambda _c, _d, _m, reasons, _p: denied.extend(reason.is_failure for reason in reasons)
        client.subscribe([(topic, 0) for topic in router.subscriptions])
        yield f"listening to {len(router.subscriptions)} topics for {seconds:g} s"
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            with suppress(queue.Empty):
                message, arrival = arrived.get(timeout=left)
                routed = router.route(message.topic, message.payload, arrival, not message.retain)
                messages += 1
                heard |= {router.template_of(name) for name, _ in routed.readings}
                shown = repr(message.payload[:_MOST_BYTES].decode(errors="backslashreplace"))[1:-1]
                more = "..." if len(message.payload) > _MOST_BYTES else ""
                yield f"\n{repr(message.topic)[1:-1]}{' (retained)' if message.retain else ''}  {shown}{more}"
                yield from (f"  -> {line}" for line in _understood(routed, router, arrival))
    yield f"\n{messages} messages"
    for topic, refused in zip(router.subscriptions, denied, strict=False):
        if refused:
            yield f"the broker refused the subscription to {topic}"
    if silent := [f"{name} ({series.topic})" for name, series in config.series.items() if name not in heard]:
        yield f"no reading for: {', '.join(silent[:20])}{' and more' if len(silent) > 20 else ''}"


def _understood(routed: Routed, router: Router[SeriesSettings], arrival: int) -> Iterator[str]:
    for name in routed.created:
        yield f"{name}: a new series"
    for name, readings in routed.readings:
        rules = rules_of(router.series[name])
        for channel, stamp, value in readings[:_MOST_READINGS]:
            verdict = ", refused: a sentinel, or outside the plausible range" if rules[channel].refuses(value) else ""
            verdict += ", its arrival: no time was found in it" if stamp == arrival else ""
            yield f"{name}: {channel} {f'{value:.10g}' if value == value else 'missing'} at {iso(stamp)}{verdict}"
        if len(readings) > _MOST_READINGS:
            yield f"{name}: and {len(readings) - _MOST_READINGS} more values"
    for name, issue in routed.weather:
        span = f"{iso(issue.times[0])} to {iso(issue.times[-1])}"
        yield f"{name}: weather issued {iso(issue.issued)}, {', '.join(issue.values)} from {span}"
    for name, opinion, (issued, starts, *_) in routed.opinions:
        yield f"{name}: the opinion {opinion}, issued {iso(issued)}, from {iso(starts[0])} to {iso(starts[-1])}"
    for name, request in routed.events:
        if isinstance(request, str):
            yield f"{name or 'message'}: a wrong event: {request}"
        else:
            action = request.event.label if request.event else "a dismissal" if request.dismiss else "a withdrawal"
            yield f"{name}: {action}"
    for name, cause, detail, *_ in routed.refusals[:_MOST_READINGS]:
        yield f"{name or 'message'}: refused as {cause}: {detail}"
    yield from routed.notes
