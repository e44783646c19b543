"""/prometheus, through promtool, against the JSON routes, and beside a real Prometheus."""

import json
import subprocess
import time
from datetime import datetime

import pytest

from tests.operator.site import MARKUP, ask_prometheus
from tests.support import program

NOW = int(time.time())
LOAD = 'streamd_curve{series="town", curve="load"}'


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def promtool(site, command, *arguments):
    server = f"http://127.0.0.1:{site.daemon.port}/prometheus"
    return json.loads(
        subprocess.check_output([program("promtool"), "query", command, "-o", "json", server, *arguments])
    )


def curve(site, selector, step=3600):
    start = NOW // 3600 * 3600 - 5 * 86400
    (found,) = promtool(site, "range", selector, f"--start={start}", f"--end={start + 9 * 86400}", f"--step={step}s")
    return {time: float(value) for time, value in found["values"]}


@pytest.mark.parametrize(
    ("labels", "route", "key"),
    [
        ('__name__="streamd_curve", curve="forecast"', "forecast", "load"),
        ('__name__="streamd_curve", curve="q95"', "forecast", "q95"),
        ('__name__="streamd_curve", curve="load"', "history", "load"),
        ('__name__="streamd_curve", curve="schedule"', "schedule", "load"),
        ('__name__="streamd_past_forecast", curve="q05", lead="6h"', "past-forecasts?lead=6h", "q05"),
    ],
)
@pytest.mark.parametrize("step", [900, 3600, 7200])
def test_promtool_reads_what_the_json_routes_give(site, labels, route, key, step):
    found = curve(site, f'{{series="town", {labels}}}', step)
    points = {at(point["time"]): point[key] for point in site.of("town", route)["points"]}
    grid = range(NOW // 3600 * 3600 - 5 * 86400, NOW + 3 * 86400, step)
    expected = {time: points[time // 3600 * 3600] for time in grid if time // 3600 * 3600 in points}
    assert expected and expected.items() <= found.items()
    assert route not in ("forecast", "history") or found == expected


def test_components(site):
    forecast = site.of("sunny", "forecast")
    for name, values in forecast["components"].items():
        assert list(curve(site, f'streamd_curve{{series="sunny", curve="{name}"}}').values()) == values


def test_the_peak_and_events(site):
    days = site.of("town", "peak")["days"]
    peak = 'streamd_curve{series="town", curve="peak"}'
    assert curve(site, peak) == {at(day["time"]): day["load"] for day in days}
    assert list(curve(site, peak, step=4 * 3600).values()) == [day["load"] for day in days]  # not lost between points
    (event,) = (one for one in site.of("town", "events")["events"] if one["source"] == "declared")
    assert min(curve(site, 'streamd_event{series="town", note=~".*mall.*"}')) == at(event["from"])


@pytest.mark.parametrize(
    ("matchers", "names"),
    [
        ('series=~"t.wn|sun"', {"town"}),
        ("series=~'town|sunny', series!='sunny',", {"town"}),
        ('series=~`town|sunny|silent`, series!~"s.*t"', {"town", "sunny"}),
        (f"series={json.dumps(MARKUP)}, absent=''", {MARKUP}),
        ('series="town", absent=~".+"', set()),
        ('series=~"((.*)*)*(.*.*)*[!]"', set()),  # a backtracking engine would never finish
    ],
)
def test_matchers(site, matchers, names):
    selector = f'streamd_curve{{curve="load", {matchers}}}'
    assert {one["series"] for one in promtool(site, "series", f"--match={selector}")} == names
    assert set(promtool(site, "labels", "series", f"--match={selector}")) == names


def form(value):
    """What is left of a reply without its particulars."""
    if isinstance(value, dict):
        is_labels = "__name__" in value
        return (
            "labels" if is_labels else {k: v if k.endswith(("Type", "status")) else form(v) for k, v in value.items()}
        )
    if isinstance(value, list):
        return sorted({json.dumps(form(one), sort_keys=True) for one in value})
    return "text" if isinstance(value, str) else "number"


SPAN = {"start": -60, "end": 0, "step": 1}
REQUESTS = [
    *(
        ("query", {"query": query})
        for query in ("1+1", "S", "S # why", "nothing", "", "S{", "{}", '{a=~".*"}', "a{b=c}")
    ),
    *(("query", {"query": query}) for query in ('a{b=~"("}', 'a{b=~"(?=x)"}', r'a{b="\."}', 'a{__name__="b"}', "a{,}")),
    *(
        ("query", {"query": "S", "time": time})
        for time in ("soon", "2001-01-01T00:00:00.5+01:00", "2001-01-01T00:00:00")
    ),
    *(
        ("query_range", SPAN | {"query": "S", "step": step})
        for step in ("1s", "0.5", "1s500ms", "0", "-1", "", "0.001")
    ),
    *(("query_range", SPAN | {"query": query}) for query in ("1+1", "S[5m]")),
    ("query_range", SPAN | {"query": "S", "start": 60}),
    ("query_range", {"query": "S"}),
    *(("series", {"match[]": match}) for match in (["S", "S"], "nothing", "sum(S)", [])),
    *(("labels", arguments) for arguments in ({}, {"match[]": "S"}, {"start": "soon"})),
    *((f"label/{label}/values", {"match[]": "S"}) for label in ("series", "nothing")),
    ("status/buildinfo", {}),
]


@pytest.mark.parametrize(("route", "arguments"), REQUESTS, ids=[f"{route} {one}" for route, one in REQUESTS])
def test_replies_have_the_form_of_a_real_prometheus(site, prometheus, route, arguments):
    now = int(time.time())
    arguments = {key: now + one if key in ("start", "end") and one != "soon" else one for key, one in arguments.items()}

    def ask(port, prefix, selector, post):
        sent = json.loads(json.dumps(arguments).replace("S", selector))
        status, reply = ask_prometheus(port, f"{prefix}/api/v1/{route}", sent, post)
        return status, form(reply)

    for post in {False, "/" not in route}:
        ours = ask(site.daemon.port, "/prometheus", "streamd_curve{series='town',curve='temperature'}", post)
        assert ours == ask(prometheus.port, "", "streamd_series_status", post)


@pytest.mark.parametrize(
    ("route", "arguments", "status", "kind"),
    [
        ("query", {"query": f"sum({LOAD})"}, 400, "bad_data"),
        ("query", {"query": f"{LOAD} offset 1d"}, 400, "bad_data"),
        ("query", {"query": 'a{b=~"((a{999}){999}){999}"}'}, 400, "bad_data"),
        ("query", {"query": LOAD, "time": "1e300"}, 400, "bad_data"),
        ("query_range", {"query": "streamd_curve", "start": NOW, "end": NOW + 11_000, "step": 1}, 422, "execution"),
        ("rules", {}, 404, "not_found"),
    ],
)
def test_the_rest_is_refused_as_prometheus_would(site, route, arguments, status, kind):
    code, reply = ask_prometheus(site.daemon.port, f"/prometheus/api/v1/{route}", arguments)
    assert (code, reply["status"], reply["errorType"]) == (status, "error", kind)


def test_a_limit_and_a_span_of_ages(site):
    assert len(site.curves("label/curve/values", limit=3)) == 3
    found = site.curves("query_range", query='{series="town", lead=~"|1h"}', start=-9e14, end=9e14, step=9e13)["result"]
    assert "capacity" in {one["metric"].get("curve") for one in found}
