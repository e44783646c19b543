"""From a config file to a running process: the lock, the signals and the HTTP server around the main loop."""

import gc
import logging
import signal
from pathlib import Path

from streamd.config.loader import load_config, read_config_file
from streamd.config.settings import read_secret
from streamd.config.shard import Shard
from streamd.logs import start_logging
from streamd.models import resolve
from streamd.store.database import exclusive

_YOUNG_OBJECTS = 100_000  # a large fleet has millions of objects and few cycles: looking at them all takes seconds


def run_daemon(path: Path, shard: Shard, http_port: int | None) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    gc.set_threshold(_YOUNG_OBJECTS)
    content = read_config_file(path)
    config = load_config(path, resolve, content)
    http = config.http if http_port is None else config.http.model_copy(update={"port": http_port})
    token = read_secret(http.token_file, http.token_env, "http.token")
    start_logging(config.log_level)
    if not token and not (http.host in ("localhost", "::1") or http.host.startswith("127.")):
        logging.getLogger(__name__).warning("HTTP on %s has no token: whoever reaches it can read the load", http.host)

    from streamd.adapters.http.app import new_app
    from streamd.adapters.http.server import serving
    from streamd.daemon.loop import Daemon

    with exclusive(shard.folder(config)):
        daemon = Daemon(path, content, config, shard)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: setattr(daemon, "stopping", True))
        signal.signal(signal.SIGHUP, lambda *_: setattr(daemon.reloader, "requested", True))
        with serving(http, new_app(daemon.overview, token)):
            daemon.run()
