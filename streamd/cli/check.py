"""`streamd check`: would the daemon start with this config, and what would it make of the messages?"""

from typing import Annotated

import typer

from streamd.cli.options import ConfigFile, config_from
from streamd.timeline.duration import format_duration

_MOST_LISTED = 20


def check(
    config: ConfigFile,
    listen: Annotated[bool, typer.Option("--listen", help="Connect, and show how each message is understood.")] = False,
    seconds: Annotated[float, typer.Option(min=0, help="How long to listen.")] = 10,
) -> None:
    """Validate CONFIG and the files that it names. Exits with 0, or with 2 and the place of the mistake."""
    from streamd.adapters.http.server import tls_adapter
    from streamd.adapters.mqtt.client import new_client
    from streamd.adapters.weather.fetchers import services_of
    from streamd.config.settings import read_secret
    from streamd.fleet.opinion_files import read_past_opinions
    from streamd.fleet.warm_start import read_warm_start
    from streamd.ingest.router import Router
    from streamd.timeline.clock import now
    from streamd.timeline.grid import Grid, iso

    loaded = config_from(config)
    Router(loaded.series, loaded.limits)
    new_client(loaded.mqtt, durable=False)
    services_of(loaded.series.values())
    tls_adapter(loaded.http)
    read_secret(loaded.http.token_file, loaded.http.token_env, "http.token")
    lines = []
    for name, series in loaded.series.items():
        source = series.topic or f"the sum of {', '.join(series.parts)}"
        line = f"  {name}: {source}, {format_duration(series.horizon)} ahead by {format_duration(series.step)}"
        line += f", {series.timezone}, holidays {series.holidays or 'none'}"
        if history := read_warm_start(name, series, None, now()):
            grid = Grid.for_zone(series.step, series.timezone)
            line += (
                f", history {iso(grid.start(history.first))} to {iso(grid.start(history.first + len(history.values)))}"
            )
        line += "".join(f", {len(past)} issues of {one}" for one, past in read_past_opinions(name, series).items())
        lines.append(line)
    more = [f"  and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
    print(f"{config} is valid:", *lines[:_MOST_LISTED], *more, sep="\n", flush=True)
    if listen:
        from streamd.adapters.mqtt.listen import listen_briefly

        for text in listen_briefly(loaded, seconds):
            print(text, flush=True)
