"""Weather services, each against its stand-in on loopback."""

import gzip
import json
import signal
import time

import numpy as np
import pytest

from streamd.adapters.weather import client
from streamd.adapters.weather.poller import Poller
from streamd.adapters.weather.services import Place, service_for
from streamd.config.forecasting import Location
from streamd.config.history import FileOptions
from streamd.config.settings import SeriesSettings
from streamd.config.weather import WeatherSettings
from streamd.engine.feed import on_grid
from streamd.files import read_history, read_weather_archive
from streamd.timeline.grid import Grid
from tests.adapters.stand_in import PLACE, stand_in, weather_at
from tests.brokers import eventually
from tests.support import simulated, streamd, write_history

HERE = Place.of(Location(**PLACE))
POSITION = f"{PLACE['latitude']},{PLACE['longitude']}"


@pytest.fixture
def service():
    with stand_in() as server:
        yield server


def poller_for(service, provider="open-meteo", **keys):
    poller = Poller(service_for(WeatherSettings(provider=provider, url=service.url, **keys)), lambda: None)
    poller.follow([HERE])
    return poller, poller.places[HERE]


@pytest.mark.parametrize(
    ("provider", "sunny", "wait"),
    [("open-meteo", True, 3600), ("met.no", False, 7200), ("bright-sky", True, 3600), ("nws", False, 5400)],
)
def test_each_service_gives_the_sky_in_our_units_and_is_left_alone_as_it_asks(service, provider, sunny, wait):
    poller, place = poller_for(service, provider, contact="grid@example.org")
    poller.poll(lambda: 1.0)
    first = int(time.time()) // 3600 + 1
    truth = weather_at(3600 * (first + np.arange(48) + 0.5))
    assert place.issue.values.keys() == truth.keys() - ({"irradiance"} if not sunny else set())
    for name in place.issue.values:
        np.testing.assert_allclose(on_grid(place.issue, [name], Grid(3600), first, 48)[:, 0], truth[name], atol=0.5)
    assert wait - 2 <= poller.poll(lambda: 1.0) <= 1.05 * wait
    assert all("grid@example.org" in headers["User-Agent"] for *_, headers in service.requests)

    issue = place.issue
    poller.poll(lambda: 1e5)
    assert (poller.succeeded, place.issue is issue) == (2, provider == "met.no")  # which answers 304
    assert sum(path.startswith("/points") for path, *_ in service.requests) == (provider == "nws")


def answer(status, body=b"", **headers):
    return lambda handler: handler.answer(status, body, **headers)


def drip(handler):
    handler.send_response(200)
    handler.end_headers()
    for _ in range(20):
        handler.wfile.write(b" ")
        time.sleep(0.04)


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (answer(500), "it answered 500"),
        (answer(400, b'{"error": true, "reason": "bad key s3cr/et"}'), "it answered 400: 'bad key ***'"),
        (answer(200, b'{"error": true, "reason": "apikey=s3cr%2Fet"}'), "with an error: 'apikey=***'"),
        (answer(200, b"<html>a captive portal</html>"), "not JSON"),
        (answer(200, b'{"hourly": {"time": [1, 2], "temperature_2m": [1]}}'), "differ in length"),
        (answer(200, b" " * 100_001), "has over"),
        (answer(200, gzip.compress(b" " * 10**6), **{"Content-Encoding": "gzip"}), "has over"),
        (answer(302, Location="http://localhost/v1/forecast"), "it answered 302"),
        (lambda handler: time.sleep(0.5), "timed out"),
        (lambda handler: None, "no answer from 127.0.0.1"),
        (drip, "took over"),
    ],
)
def test_a_failure_is_named_without_the_key_and_tried_ever_less_often(service, monkeypatch, caplog, mishap, words):
    monkeypatch.setenv("KEY", "s3cr/et")
    monkeypatch.setattr(client, "TIMEOUT", 0.15 if words in ("timed out", "took over") else 20)
    monkeypatch.setattr(client, "MOST_BYTES", 100_000)
    (poller, place), service.mishap = poller_for(service, key_env="KEY"), mishap
    for now, wait in ((1, 10), (100, 20)):
        poller.poll(lambda now=now: now)
        assert words in place.problem and wait <= place.due - now <= 1.05 * wait
    assert "s3cr" not in caplog.text + place.problem and service.requests[0][1]["apikey"] == "s3cr/et"
    service.mishap, client.TIMEOUT = None, 20
    poller.poll(lambda: 200)
    assert (place.problem, place.issue is not None) == (None, True)


def test_being_throttled_pauses_every_place(service):
    (poller, _), service.mishap = poller_for(service), answer(429, **{"Retry-After": "300"})
    poller.follow([HERE, Place(1, 2)])
    assert (poller.poll(lambda: 1), poller.poll(lambda: 1), len(service.requests)) == (0, 300, 1)


def test_a_large_fleet_stays_within_the_free_calls():
    assert 1000 * 86400 / service_for(WeatherSettings(provider="open-meteo")).period(1000) < 10_000


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"weather": "open-meteo", "location": None}, "needs `location`"),
        ({"weather": "open-meteo", "weather_topic": "w"}, "one weather feed"),
        ({"weather": "met.no"}, "set `contact`"),
        ({"weather": {"provider": "open-meteo", "url": "file:///etc"}}, "write an address"),
        ({"weather": {"provider": "open-meteo", "url": "http://host/?apikey=1"}}, "a key goes in `key_file`"),
    ],
)
def test_wrong_settings_are_told_apart(keys, words):
    with pytest.raises(ValueError, match=words):
        SeriesSettings.model_validate({"topic": "a", "location": PLACE} | keys)


def test_the_daemon_shares_a_request_and_forecasts_on_when_the_service_hangs(service, run, peer):
    site = {"location": PLACE, "weather": {"provider": "open-meteo", "url": service.url}}
    daemon = run({"north": site | {"topic": "a"}, "{1}": site | {"topic": "found/+"}})
    intervals, values = simulated(3, start=(int(time.time()) // 3600 - 72) * 3600)
    for name, topic in (("north", "a"), ("south", "found/south")):
        peer.send_rows(topic, intervals, values[:, :1])
        forecast = peer.forecast(name, weather="forecast", after=intervals[-1])
        expected = weather_at(3600 * (intervals[-1] + 1.5 + np.arange(24)))["temperature"]
        assert (forecast["temperature"], forecast["weather_feed"]["coverage"]) == (pytest.approx(expected, abs=0.05), 1)
    assert (len(service.requests), daemon.sql("SELECT count(*) FROM weather_documents")) == (1, [(1,)])

    daemon.stop(signal.SIGKILL)
    service.mishap = lambda handler: time.sleep(15)
    peer.latest.clear()
    daemon.start()
    assert peer.forecast("south")["temperature"] == forecast["temperature"]
    service.mishap = answer(503)
    daemon.write({"series": {"north": site | {"topic": "a", "weather": site["weather"] | {"every": "2h"}}}})
    (problem,) = eventually(lambda: json.loads(daemon.get("/api/v1/status")[1])["problems"])
    assert (problem, daemon.get("/healthz")[0]) == (
        "no weather from open-meteo for 35.1235,-97.5: it answered 503",
        200,
    )


def test_a_load_file_gets_its_past_weather_and_its_past_forecasts(service, tmp_path):
    intervals, values = simulated(6, start=1_640_736_000)  # across the new year of 2022
    values[10:, 1] = np.nan
    file, out = write_history(tmp_path / "load.csv", intervals, values), tmp_path / "out.csv"
    flags = "--location", POSITION, "--url", service.url, "--out", out
    done = streamd("weather", file, *flags)
    assert (done.returncode, "non-commercial" in done.stderr) == (0, True), done.stderr
    assert [path for path, *_ in service.requests] == ["/v1/archive", "/v1/forecast"]
    truth = weather_at(3600 * (intervals + 0.5))
    truth["temperature"][:10] = values[:10, 1]
    history = read_history([out], FileOptions(inputs=[*truth][1:]))
    for name, expected in (truth | {"load": values[:, 0]}).items():
        np.testing.assert_allclose(history.values[name], expected, atol=0.1)

    assert streamd("weather", file, *flags, "--forecasts").returncode == 0
    issue = read_weather_archive(out, FileOptions())[1]
    assert issue.issued == 3_600_000 * intervals[6]
    too_warm = (
        on_grid(issue, ["temperature"], Grid(3600), intervals[6], 48)[:, 0]
        - weather_at(3600 * (intervals[6:54] + 0.5))["temperature"]
    )
    np.testing.assert_allclose(too_warm, np.repeat([1, 2], 24), atol=0.05)  # the stand-in errs by a degree a day
