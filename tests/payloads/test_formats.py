from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamd.engine.feed import on_grid
from streamd.timeline.grid import Grid
from tests.payloads.examples import HOUR, iso
from tests.payloads.helpers import NOW, causes, example_series, one, readings, router_of, send, values


@pytest.mark.parametrize(
    "written",
    [
        *(NOW // 1000, NOW / 1000, NOW, NOW * 1000, NOW * 10**6, str(NOW), "20260301T100000Z"),
        *("2026-03-01T10:00:00Z", "2026-03-01t10:00:00.0000007z", "2026-03-01T15:30+0530", "2026-03-01 11:00:00"),
    ],
)
def test_times(written):
    routed = send(one(timezone="Europe/Paris"), {"time": written, "load": "412.5"}, arrival=NOW + HOUR, timely=False)
    assert readings(routed) == [("load", NOW, 412.5)]


@pytest.mark.parametrize(
    ("written", "cause"),
    [(0, "unset_clock"), ("1970-01-01T00:00:09", "unset_clock"), ("2036-02-07T06:28:16Z", "future")]
    + [(written, "invalid") for written in (None, True, "noon", "01/03/2026 10:00", [], 1e300)],
)
def test_a_bad_time_costs_one_record(written, cause):
    routed = send(one(), [{"time": written, "load": 1}, {"time": NOW, "load": 2}])
    assert (values(routed), causes(routed)) == ([2], [cause])


@pytest.mark.parametrize("bad", ["NaN", "nan", "-inf", "Infinity", "1e999", "true", "null", '"n/a"', '"1_0"', "[1]"])
def test_a_bad_value_costs_only_itself(bad):
    routed = send(one(), f'{{"note": "nan", "load": {bad}, "temperature": 4}}')
    assert (readings(routed), causes(routed)) == ([("temperature", NOW, 4)], ["invalid"])


def test_an_untimed_reading_needs_a_timely_message():
    routed = send(one(), [{"load": 1}, {"time": NOW, "load": 2}], timely=False)
    assert (values(routed), causes(routed)) == ([2], ["untimed"])
    assert causes(send(one(format="json", value="kw", time="ts"), {"kw": 1})) == ["untimed"]


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("minutes", [20, 60])
def test_local_stamps_through_the_hour_that_comes_twice(live, minutes):
    router, start = one(timezone="Europe/Berlin"), int(datetime.fromisoformat("2025-10-25T23:00Z").timestamp()) * 1000
    for time in range(start, start + 4 * HOUR, minutes * 60_000):
        body = {"time": iso(time, ZoneInfo("Europe/Berlin"))[:19], "load": 1}
        assert readings(send(router, body, arrival=time + 900 if live else NOW, timely=live))[0].time == time


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoding):
    assert values(send(one(), '{"unit": "°C", "load": 5}\r\n\0'.encode(encoding))) == [5]
    assert values(send(one(format="number"), " 412.5\r\n".encode(encoding))) == [412.5]


def test_json_lines_and_stray_items():
    routed = send(one(), '{"load": 1}\n[7, {"load": 2}]\n')
    assert (values(routed), causes(routed)) == ([1, 2], ["malformed"])


@pytest.mark.parametrize("text", ["unavailable", "unknown", "", "1,234", "nan"])
def test_not_a_bare_number(text):
    routed = send(one(format="number"), text)
    assert (values(routed), causes(routed)) == ([], ["invalid"])


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("ENERGY.Power[1]", {"ENERGY": {"Power": [52, 5]}}),
        ("$.a b.em:0", {"a b": {"em:0": 5}}),
        ("['Ch.Dev.kW']", {"Ch.Dev.kW": 5}),
        ("values[?@.id == 'a.b'].v", {"values": [{"id": "a", "v": 1}, {"id": "a.b", "v": 5}]}),
        ("[1]", [NOW, 5]),
        ("kw", [{"kw": 5}, {"other": 1}]),
    ],
)
def test_paths(path, body):
    routed = send(one(format="json", value=path), body)
    assert (values(routed), causes(routed)) == ([5], [])


def test_a_time_for_the_whole_message_and_numeric_ids():
    router = one(format="json", records="tags", where={"id": 7}, value="v", time="$.ts")
    body = {"ts": NOW - 5, "tags": [{"id": 7.0, "v": 1}, {"id": 8, "v": 2}, 3]}
    assert readings(send(router, body)) == [("load", NOW - 5, 1)]


def test_bad_quality_ends_the_value():
    body = {"values": [{"id": f"Plant.Line{line}.kW", "v": 9, "q": line == 2, "t": NOW} for line in (1, 2)]}
    routed = send(router_of(example_series("kepware")), body, "iotgateway")
    assert (values(routed), routed.refusals[0][:2]) == ([None, 9], ("line1", "bad_quality"))
    body = {"Messages": [{"Payload": {"kW": {"StatusCode": 2**31, "SourceTimestamp": iso(NOW)}}}]}
    assert values(send(router_of(example_series("opcua")), body, "opcua/json/data/plant")) == [None]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_line_protocol(line_end):
    router = one(format="influx", where={"measurement": "a b", "x=y": "1,2"}, value="k w")
    head = r"a\ b,x\=y=1\,2 "
    lines = ["# comment", head + rf's="\" k\ w=9",k\ w=-3i {NOW}', "torn", head + r"k\ w=t", head + r"k\ w=2e3", ""]
    routed = send(router, line_end.join(lines), arrival=NOW + 1)
    assert readings(routed) == [("load", NOW, -3), ("load", NOW + 1, 2000)]
    assert causes(routed) == ["malformed", "invalid"]


def test_native_weather_is_sorted_and_keeps_its_good_points():
    points = [{"time": NOW + HOUR, "temperature": "x"}, {"time": NOW, "temperature": 4}, {"time": "?"}, 5]
    routed = send(one(weather_topic="w"), {"points": points}, "w", arrival=NOW + 7)
    issue = routed.weather[0][1]
    assert (issue.issued, issue.times.tolist(), causes(routed)) == (NOW + 7, [NOW, NOW + HOUR], ["invalid"] * 3)
    np.testing.assert_equal(issue.values, {"temperature": np.array([4, np.nan])})


def test_open_meteo_epoch_times_are_utc_and_a_mean_stays_that_of_its_hour():
    times = [(NOW // HOUR + lead) * 3600 for lead in range(3)]
    hourly = {"time": times, "temperature_2m": [1, None, 3], "shortwave_radiation": [0, 100, 300]}
    routed = send(one(weather_topic="w", inputs=["irradiance"]), {"utc_offset_seconds": 3600, "hourly": hourly}, "w")
    values = on_grid(routed.weather[0][1], ["temperature", "irradiance"], Grid(3600), NOW // HOUR, 2)
    assert (values.tolist(), causes(routed)) == ([[1.5, 100], [2.5, 300]], [])


def test_open_meteo_quarters_count_where_there_are_any_and_hours_beyond():
    hours = {"time": [NOW // 1000 + 3600 * n for n in range(3)], "temperature_2m": [1, 2, 3], "cloud_cover": [9, 8, 7]}
    quarters = {
        "time": [NOW // 1000 + 900 * n for n in range(5)],
        "temperature_2m": [5] * 5,
        "wind_speed_10m": [36] * 5,
    }
    series = one(weather_topic="w", inputs=["cloud_cover", "wind_speed"])
    issue = send(series, {"hourly": hours, "minutely_15": quarters}, "w").weather[0][1]
    known = {name: values[np.isfinite(values)].tolist() for name, values in issue.values.items()}
    assert known == {"temperature": [5] * 5 + [3], "cloud_cover": [9, 8, 7], "wind_speed": [10] * 5}


def test_an_error_reply_of_open_meteo_is_named():
    (refusal,) = send(one(weather_topic="w"), {"error": True, "reason": "Latitude must be in range"}, "w").refusals
    assert refusal.detail == "the weather service answered with an error: 'Latitude must be in range'"


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"error": True}, "malformed"),
        ({"points": []}, "invalid"),
        ({"hourly": {"time": [NOW], "temperature_2m": []}}, "malformed"),
        ({"issued": NOW + HOUR, "points": [{"time": NOW, "temperature": 1}]}, "future"),
    ],
)
def test_unusable_weather(body, cause):
    routed = send(one(weather_topic="w"), body, "w")
    assert (routed.weather, causes(routed)) == ([], [cause])
