"""`streamd event list` shows every kind of event."""

import pytest

from tests.fleet.harness import Harness
from tests.support import streamd

SPAN = {"from": "2024-02-01T08:00", "to": "2024-02-02T09:00"}
TOLD = [{"factor": 0.1}, {"add": -12}, {"load": 0}, {"kind": "outage"}, {"share": 0.4, "onto": "south"}]
SHOWN = ["factor 0.1", "add -12", "load 0", "outage", "40% onto south"]


@pytest.mark.parametrize("source", ["config", "declared"])
def test_each_kind_is_listed_with_its_size(tmp_path, cleanup, source):
    events = [{key: time.replace("-02-", f"-0{2 + i}-") for key, time in SPAN.items()} | TOLD[i] for i in range(5)]
    north = {"topic": "a", "events_topic": "events", "events": events if source == "config" else []}
    site = Harness(tmp_path, {"north": north, "south": {"topic": "b"}})
    cleanup.callback(site.database.close)
    for event in [*(events if source == "declared" else []), {"dismiss": "2024-09-01T00:00Z"}]:
        site.send("events", event)
    listed = streamd("event", "list", site.path, "north")
    *rows, dismissed = listed.stdout.splitlines()[2:]
    assert [source in row and what in row for row, what in zip(rows, SHOWN, strict=True)] == [True] * 5
    assert dismissed.split()[1:4] == ["dismissed", "2024-09-01", "00:00"]
    assert "40% of north" in streamd("event", "list", site.path, "south").stdout
