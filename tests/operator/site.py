"""What the tests of the operator's side share: one daemon with a series in each state."""

import http.client
import json
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from urllib.parse import quote, urlencode

from tests.adapters.stand_in import PLACE, weather_at
from tests.brokers import Daemon, Peer, native
from tests.support import simulated

MARKUP = '<img src=x onerror=alert(1)> "50%" & más?'
"""A series' name."""

SOON = (datetime.now(UTC) + timedelta(hours=30)).isoformat(timespec="hours")
SIMULATED = {
    "town": {"topic": "grid/town", "weather_topic": "weather/town", "capacity": 70, "schedule": {"gate": "11:00"}}
    | {"events_topic": "events/town", "events": [{"from": SOON, "add": 2, "note": "<i>a new mall</i>"}]},
    MARKUP: {"topic": "grid/markup"},
}
OTHERS = {
    "silent": {"topic": "grid/silent", "stale_after": "1s"},
    "bay": {"parts": ["left", "right"]},
    "left": {"topic": "grid/left", "opinions": ["vendor"]},
    "right": {"topic": "grid/right"},
    "new": {"topic": "grid/new"},
    "pair": {"sum": {"east": {"topic": "grid/east"}, "west": {"topic": "grid/west"}}},
    "live": {"topic": "grid/live", "timezone": "Asia/Kolkata", "horizon": "6h"},
}
SUNNY = {"topic": "grid/sunny", "location": PLACE, "inputs": ["irradiance"], "capacity": {"import": 900, "export": 900}}
DEFAULTS = {"timezone": "Europe/Berlin", "horizon": "48h", "unit": "MW"}


def sunny_rows():
    """Two weeks up to now, of a feeder with solar panels under the stand-in's sky."""
    intervals, values = simulated(14, start=int(time.time()) // 3600 * 3600 - 14 * 86400)
    irradiance = weather_at(3600 * (intervals + 0.5))["irradiance"]
    values[:, 0] -= 0.15 * irradiance
    return [row | {"irradiance": one} for row, one in zip(native(intervals, values), irradiance.tolist(), strict=True)]


class Site(NamedTuple):
    daemon: Daemon
    peer: Peer

    def api(self, path, status=200):
        code, text = self.daemon.get("/api/v1/" + path)
        assert code == status, text
        return json.loads(text)

    def of(self, series, route, status=200):
        return self.api(f"series/{quote(series, safe='')}/{route}", status)

    def curves(self, route, **form):
        """Asks /prometheus as Grafana does: by POST, but for a label's values."""
        status, reply = ask_prometheus(
            self.daemon.port, f"/prometheus/api/v1/{route}", form, not route.startswith("label/")
        )
        assert status == 200, (form, reply)
        return reply["data"]


def ask_prometheus(port, path, form, post=False):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        if post:
            connection.request(
                "POST", path, urlencode(form, True), {"Content-Type": "application/x-www-form-urlencoded"}
            )
        else:
            connection.request("GET", f"{path}?{urlencode(form, True)}")
        response = connection.getresponse()
        return response.status, json.loads(response.read())
