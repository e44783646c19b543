"""One HTTP request to a weather service, bounded in time and in size."""

import contextlib
import http.client
import re
import time
import urllib.request
import zlib
from collections.abc import Mapping
from email.message import Message
from email.utils import parsedate_to_datetime
from importlib.metadata import version
from typing import Any, NamedTuple
from urllib.error import HTTPError
from urllib.parse import quote, urlencode, urlsplit

import orjson

from streamd.config.settings import read_secret
from streamd.config.weather import WeatherSettings
from streamd.ingest.weather.shapes import complaint

MOST_BYTES = 8 << 20
TIMEOUT = 20.0
"""Seconds of silence, and three times as many for a whole reply."""


class FetchError(Exception):
    """Its text never holds the key."""

    def __init__(self, problem: str, status: int | None = None, retry_after: float = 0.0) -> None:
        super().__init__(problem)
        self.status, self.retry_after = status, retry_after


class Reply(NamedTuple):
    document: Any
    """None if it has not been modified."""
    modified: str | None
    fresh_for: float
    """Seconds in which it should not be asked for again."""
    deprecated: bool


class _SameHost(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, request: urllib.request.Request, *arguments: Any) -> Any:
        """The config names the only host that may be asked."""
        old, new = urlsplit(request.full_url), urlsplit(arguments[-1])
        is_same = new.netloc == old.netloc and new.scheme in (old.scheme, "https")
        return super().redirect_request(request, *arguments) if is_same else None


class Client:
    def __init__(self, settings: WeatherSettings) -> None:
        self.key = read_secret(settings.key_file, settings.key_env, "weather.key")
        agent = " ".join(filter(None, (f"streamd/{version('streamd')}", settings.contact)))
        self._headers = {"User-Agent": agent, "Accept-Encoding": "gzip"}
        is_local = re.fullmatch(r"localhost|::1|127\.[\d.]+", urlsplit(settings.url or "").hostname or "")
        self._opener = urllib.request.build_opener(_SameHost, urllib.request.ProxyHandler({} if is_local else None))

    def get(self, address: str, query: Mapping[str, Any], modified: str | None = None) -> Reply:
        """With `modified`, only if it has changed since."""
        query = {**query, "apikey": self.key} if self.key else query
        headers = self._headers | ({"If-Modified-Since": modified} if modified else {})
        request = urllib.request.Request(address + "?" * bool(query) + urlencode(query, safe=",:"), headers=headers)
        try:
            try:
                response = self._opener.open(request, timeout=TIMEOUT)
            except HTTPError as error:
                response = error
            with response:
                return self._reply(response.status, response.headers, _body(response), modified)
        except (OSError, http.client.HTTPException, zlib.error, ValueError) as error:
            problem = getattr(error, "reason", None) or error
            raise FetchError(self.hidden(f"no answer from {urlsplit(address).netloc}: {problem}")) from None

    def hidden(self, text: str) -> str:
        """A service may quote the request."""
        for secret in filter(None, (self.key, self.key and quote(self.key, safe=""))):
            text = text.replace(secret, "***")
        return text

    def _reply(self, status: int, headers: Message, body: bytes, modified: str | None) -> Reply:
        document = None
        with contextlib.suppress(orjson.JSONDecodeError):
            document = orjson.loads(self.hidden(body.decode(errors="replace")) if status >= 300 else body)
        if status >= 300 and not (status == 304 and modified):
            retry_after = headers.get("Retry-After", "")
            wait = float(retry_after[:9]) if retry_after.isdecimal() else _seconds_until(retry_after, headers)
            raise FetchError(": ".join(filter(None, (f"it answered {status}", complaint(document)))), status, wait)
        if document is None and status != 304:
            raise FetchError("its answer is not JSON", status)
        age = re.search(r"\bmax-age=(\d{1,9})", headers.get("Cache-Control", ""))
        fresh_for = float(age[1]) if age else _seconds_until(headers.get("Expires", ""), headers)
        return Reply(document, headers.get("Last-Modified", modified), fresh_for, status == 203)


def _body(response: Any) -> bytes:
    body, deadline = b"", time.monotonic() + 3 * TIMEOUT
    while len(body) <= MOST_BYTES and (chunk := response.read1(1 << 18)):
        body += chunk
        if time.monotonic() > deadline:
            raise FetchError(f"its answer took over {3 * TIMEOUT:g} s")
    if len(body) <= MOST_BYTES and response.headers.get("Content-Encoding") == "gzip":
        body = zlib.decompressobj(wbits=31).decompress(body, MOST_BYTES + 1)
    if len(body) > MOST_BYTES:
        raise FetchError(f"its answer has over {MOST_BYTES >> 20} MiB")
    return body


def _seconds_until(date: str, headers: Message) -> float:
    """By the service's own clock, if it gives it."""
    try:
        now = parsedate_to_datetime(headers["Date"]).timestamp() if "Date" in headers else time.time()
        return max(parsedate_to_datetime(date).timestamp() - now, 0.0)
    except ValueError:
        return 0.0
