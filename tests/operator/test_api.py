"""The JSON API, against the running daemon."""

from datetime import datetime

import numpy as np
import pytest

from tests.operator.site import MARKUP


def milliseconds(text):
    return int(datetime.fromisoformat(text).timestamp()) * 1000


def names(site, query):
    return [one["name"] for one in site.api(f"series?{query}")["series"]]


def test_the_list_is_searched_filtered_and_paged(site):
    everything = names(site, "")
    assert everything == [MARKUP, "bay", "left", "live", "new", "pair", "right", "silent", "sunny", "town"]
    assert names(site, "offset=1&limit=2") == everything[1:3]
    assert names(site, "q=OW") == ["town"]
    reply = site.api("series?status=stale")
    assert ([one["name"] for one in reply["series"]], reply["matched"]) == (["silent"], 1)
    assert sum(reply["counts"].values()) == 10


def test_the_worst_come_first(site):
    rows = site.api("series?sort=worst")["series"]
    errors = [one["wape"] for one in rows if one["status"] == "ok"]
    assert rows[0]["name"] == "silent"
    assert len(errors) >= 2 and errors == sorted(errors, reverse=True)


def test_a_range_includes_its_start_and_not_its_end(site):
    week = site.of("town", "history")
    points = week["points"]
    assert (len(points), week["truncated"]) == (168, False)
    for spell in (str, milliseconds):
        part = site.of("town", f"history?from={spell(points[10]['time'])}&to={spell(points[20]['time'])}")
        assert part["points"] == points[10:20]
    assert site.of("town", "history?from=0")["truncated"]
    assert site.of("town", "history?from=2999-01-01")["points"] == []


@pytest.mark.parametrize("hours", [1, 24])
def test_past_forecasts_are_those_that_were_published(site, hours):
    published = {}
    for topic, forecast in site.peer.received:
        if topic == "streamd/town/forecast":
            published.setdefault(forecast["origin"], forecast["points"][hours - 1])
    measured = {point["time"]: point["load"] for point in site.of("town", "history")["points"]}
    points = site.of("town", f"past-forecasts?lead={hours}h")["points"]
    assert len(points) >= 73 - hours
    for point in points:
        sent = published[point["origin"]]
        assert (point["time"], point["actual"]) == (sent["time"], measured[sent["time"]])
        np.testing.assert_allclose([point["load"], point["q05"]], [sent["load"], sent["q05"]], rtol=1e-6)


def test_accuracy_agrees_with_the_metrics_and_the_list(site):
    scores = {(one["model"], one["lead"]): one for one in site.of("town", "accuracy")["scores"]}
    for model in ("ensemble", "naive"):
        metric = site.daemon.metric("streamd_forecast_wape_ratio", series="town", model=model, lead="24h")
        assert scores[model, "24h"]["wape"] == pytest.approx(metric)
    published = {one["lead"]: one["wape"] for one in site.of("town", "accuracy")["published"]}
    past = site.of("town", "past-forecasts?lead=24h")["points"]
    wape = sum(abs(point["load"] - point["actual"]) for point in past) / sum(point["actual"] for point in past)
    metric = site.daemon.metric("streamd_published_wape_ratio", series="town", lead="24h")
    assert [site.api("series/town")["wape"], published["24h"], metric] == pytest.approx([wape] * 3, rel=1e-4)


def test_a_series_with_no_load_has_empty_answers(site):
    assert site.api("series/new")["reason"] == "waiting for load on grid/new"
    assert site.of("new", "history")["points"] == site.of("new", "past-forecasts")["points"] == []
    assert site.of("new", "accuracy")["scores"] == site.of("new", "faults")["faults"] == []


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("series?limit=10001", 400, "`limit`"),
        ("series?offset=-1", 400, "`offset`"),
        ("series?status=fine", 400, "warming_up"),
        ("series/town/history?from=2026-02-01&to=2026-01-01", 400, "`from`"),
        ("series/town/history?to=" + "9" * 30, 400, "`to`"),
        ("series/town/past-forecasts?lead=90m", 400, "multiple of 1h"),
        ("series/town/past-forecasts?lead=49h", 400, "up to 48h"),
        ("series/town/past-forecasts?lead=soon", 400, "`lead`"),
        ("series/nowhere/faults", 404, "no such series"),
        ("schemas/nothing.json", 404, "config"),
    ],
)
def test_a_wrong_request_is_told_what_is_wrong(site, path, status, words):
    assert words in site.api(path, status)["error"]
