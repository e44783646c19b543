"""The HTTP server. It has its own threads, so a slow client cannot hold up forecasting."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cheroot import wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter

from streamd.config.settings import HttpSettings
from streamd.errors import UserError

log = logging.getLogger(__name__)


class _Server(wsgi.Server):
    max_request_header_size = 32_768
    max_request_body_size = 32_768  # Grafana posts its queries

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        log.debug("HTTP: %s", msg, exc_info=traceback)  # what clients do wrong is not the operator's problem


def tls_adapter(settings: HttpSettings) -> BuiltinSSLAdapter | None:
    if settings.tls is None:
        return None
    try:
        return BuiltinSSLAdapter(str(settings.tls.certificate), str(settings.tls.key), private_key_password=b"")
    except OSError as error:
        raise UserError(f"http.tls: cannot use {settings.tls.certificate} with its key: {error.strerror}") from None


@contextmanager
def serving(settings: HttpSettings, app: Any) -> Iterator[None]:
    server = _Server(
        (settings.host, settings.port), app, numthreads=16, server_name="streamd", timeout=5, request_queue_size=64
    )
    server.shutdown_timeout = 1
    server.ssl_adapter = tls_adapter(settings)
    try:
        server.prepare()
    except OSError as error:
        raise UserError(
            f"http: cannot listen on {settings.host}:{settings.port}: {str(error).rpartition('] ')[2].rstrip(')')}"
        ) from None
    threading.Thread(target=server.serve, name="http", daemon=True).start()
    log.info("HTTP on %s://%s:%s", "https" if settings.tls else "http", *server.bind_addr[:2])
    try:
        yield
    finally:
        server.stop()
