"""A scrape of a large fleet gives way to its closing."""

from prometheus_client.parser import text_string_to_metric_families

from streamd.adapters.http import metrics
from streamd.adapters.http.overview import Overview
from streamd.config.shard import Shard
from tests.fleet.harness import Harness


def test_while_many_forecasts_wait_the_series_are_as_in_the_last_scrape_but_not_for_long(
    tmp_path, cleanup, monkeypatch
):
    site, waiting = Harness(tmp_path, {"north": {"topic": "a"}}), 0
    cleanup.callback(site.database.close)

    def look():
        own = {"fleet": site.fleet.snapshot(), "shard": Shard(), "folder": tmp_path, "forecasts_waiting": waiting}
        return Overview(**dict.fromkeys(Overview._fields, 0) | {"tasks": {}, "weather": [], "withheld": []} | own)

    def scraped(pending):
        nonlocal waiting
        waiting = pending
        site.now += 1000
        site.send("a", {"load": 1})
        samples = [one for family in text_string_to_metric_families(scrapes.text().decode()) for one in family.samples]
        assert [one.value for one in samples if one.name == "streamd_forecasts_pending"] == [pending]
        return sum(one.value for one in samples if one.name == "streamd_readings_total")

    scrapes = metrics.Scrapes(look)
    assert [scraped(pending) for pending in (0, 500, 501, 501, 0)] == [1, 2, 2, 2, 5]
    monkeypatch.setattr(metrics, "_LONGEST_REUSE", -1)
    assert [scraped(pending) for pending in (0, 501)] == [6, 7]
