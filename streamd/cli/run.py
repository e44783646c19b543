"""`streamd run`: the daemon."""

import signal
import sys
from typing import Annotated

import typer

from streamd.cli.options import ConfigFile, ShardOption


def run(
    config: ConfigFile,
    shard: ShardOption = None,
    http_port: Annotated[int | None, typer.Option(min=0, max=65535, help="In place of the config's http.port.")] = None,
) -> None:
    """Run the daemon. It reloads CONFIG when the file changes, and stops cleanly on SIGTERM."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # while it starts

    from streamd.config.shard import Shard
    from streamd.daemon.process import run_daemon

    run_daemon(config, Shard.parse(shard), http_port)
