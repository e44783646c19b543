"""`streamd replay`: publish a history file to a broker."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamd.cli.file_options import load, reads_history
from streamd.cli.options import config_from, progress_bar, series_of
from streamd.errors import UserError
from streamd.timeline.duration import format_duration

if TYPE_CHECKING:
    from streamd.config.history import FileOptions

_MOST_MESSAGES = 500  # half of what mosquitto queues for a subscriber, before it drops the rest without a word


@reads_history
def replay(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The files of one series; - is stdin.")],
    options: "FileOptions",
    topic: Annotated[str | None, typer.Option(help="Where to publish. Default: the topic of the series.")] = None,
    host: Annotated[str | None, typer.Option(help="The broker. Default: 127.0.0.1.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65535, help="Its port. Default: 1883.")] = None,
    config: Annotated[Path | None, typer.Option(help="Take the broker and the topic from this config.")] = None,
    series: Annotated[str | None, typer.Option(help="Which series of the config. Default: the file's name.")] = None,
    speed: Annotated[float | None, typer.Option(min=0, help="Times real time. Default: as fast as it goes.")] = None,
    batch: Annotated[int | None, typer.Option(min=1, help="Rows in a message. Default: 1 with --speed.")] = None,
) -> None:
    """Publish a history as native messages, stamped with the start of each interval."""
    from streamd.adapters.mqtt.client import brief_connection
    from streamd.config.settings import MqttSettings
    from streamd.offline.replay import replay as publish

    loaded = config_from(config) if config else None
    own = series_of(loaded, series, files[0].stem) if series or not topic else None
    topic = topic or (own.topic if own else None)
    if not topic or "+" in topic or "#" in topic:
        raise UserError("say where to publish, with no wildcard: --topic TOPIC, or --config CONFIG")
    mqtt = (loaded.mqtt if loaded else MqttSettings()).model_copy(
        update={key: value for key, value in (("host", host), ("port", port)) if value}
    )
    if own:  # its daemon turns energy and counters into power: that must not happen twice
        options = own.file_options(options).model_copy(
            update={"kind": "power"} if own.kind not in (None, "power") else {}
        )
    history = load(files, options)
    rows = len(history.times)
    batch = batch or (1 if speed else min(-(-rows // _MOST_MESSAGES), 10_000))
    with brief_connection(mqtt) as client, progress_bar("replay", rows) as advance:
        publish(client, topic, history, batch, speed, advance)
    interval = format_duration(history.interval)
    print(
        f"published {rows:,} rows on {topic}, for a series with `stamp: start` and `interval: {interval}`",
        file=sys.stderr,
    )
