"""`streamd simulate` brings a forecast up to the present, however the series' readings are stamped."""

import time

from streamd.timeline.grid import iso
from tests.support import streamd

KINDS = {
    "spot": {"stamp": "instant"},
    "fine": {"stamp": "start", "interval": "10m", "weather_topic": "weather"},
    "ending": {"stamp": "end", "interval": "15m"},
}


def test_each_kind_of_stamp_ends_up_ok(run, peer):
    daemon = run({name: keys | {"topic": name, "replay": False} for name, keys in KINDS.items()})
    hour = iso(int(time.time()) // 3600 * 3_600_000)
    fed = streamd("simulate", daemon.path, "--once", "--days", 9)
    assert fed.returncode == 0, fed.stderr
    for name in KINDS:
        assert peer.forecast(name, status="ok", such_that=lambda forecast: forecast["origin"] >= hour)
    assert peer.forecast("fine")["weather"] == "forecast"
