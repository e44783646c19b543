"""`streamd health`: the probe of a container, which cannot know whether the daemon serves HTTP or HTTPS."""

from typing import Annotated

import typer

_TIMEOUT = 4  # seconds, for each of two tries


def health(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The daemon's http.port.")] = 9877,
    ready: Annotated[bool, typer.Option("--ready", help="Ask /readyz in place of /healthz.")] = False,
) -> None:
    """Ask the daemon on this machine how it is, with or without TLS. Exits with 0 if it is well, and else with 1."""
    import ssl
    from contextlib import closing
    from http.client import HTTPConnection, HTTPException, HTTPSConnection

    # The certificate is for the name that others use. Nothing secret is sent, and only to loopback.
    unverified = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    unverified.check_hostname, unverified.verify_mode = False, ssl.CERT_NONE
    status, answer = None, f"no streamd answers on 127.0.0.1:{port}"
    for connection in (
        HTTPConnection("127.0.0.1", port, timeout=_TIMEOUT),
        HTTPSConnection("127.0.0.1", port, timeout=_TIMEOUT, context=unverified),
    ):
        try:
            with closing(connection):
                connection.request("GET", "/readyz" if ready else "/healthz")
                if (response := connection.getresponse()).status in (200, 503):
                    status, answer = response.status, response.read(4096).decode(errors="replace").strip()
                    break
        except (OSError, HTTPException):
            continue
    print(answer)
    raise typer.Exit(0 if status == 200 else 1)
