"""Every request of the dashboards, against the running daemon and a real Prometheus that scrapes it."""

import functools
import json
import re

import pytest
import yaml

from tests.operator.grafana import View
from tests.operator.site import MARKUP
from tests.operator.test_monitoring import DEPLOY, assert_selects_something
from tests.support import MONDAY

DASHBOARDS = {path.stem: json.loads(path.read_text()) for path in (DEPLOY / "grafana/dashboards").glob("*.json")}
SHOWN_BY = {"Components": "sunny", "Installed generation": "sunny"}
SHOWN_BY |= dict.fromkeys(("Parts", "Tree", "Remainder", "Parts and meter"), "bay")
SHOWN_BY |= dict.fromkeys(("Opinions: weight at $lead", "Opinions: gain", "Opinions: usable"), "left")
TARGETS = [
    pytest.param(name, panel, target, id=f"{name} {panel['title']} {target['refId']}")
    for name, dashboard in sorted(DASHBOARDS.items())
    for panel in dashboard["panels"]
    for target in panel["targets"]
]


@pytest.fixture(scope="module")
def view(site, prometheus):
    sources = {"Prometheus": prometheus, "streamd": site.curves}
    return functools.cache(lambda dashboard, series: View(DASHBOARDS[dashboard], sources, series))


@pytest.mark.parametrize(("dashboard", "panel", "target"), TARGETS)
def test_a_panel_gets_data(view, prometheus, dashboard, panel, target):
    opened = view(dashboard, SHOWN_BY.get(panel["title"], "town"))
    if opened.source(target) is prometheus and panel["title"] != "Tree":  # which asks both ways
        assert_selects_something(prometheus, opened.filled(target["expr"]))
    if panel["title"] == "Parts":
        opened.start = MONDAY  # when their load was
    found = opened.ask(panel, target)
    assert found or target["expr"].endswith("> 0")  # nothing need be arriving or in force just now
    for label in re.findall(r"{{(\w+)}}", target["legendFormat"]):
        assert all(label in one["metric"] for one in found)
    assert panel["datasource"] == target["datasource"]
    view(dashboard, MARKUP).ask(panel, target)


def test_the_variables_find_their_values(view):
    options = view("series", "town").options
    assert {"town", "new", MARKUP} <= set(options["series"]) and "24h" in options["lead"]
    assert (options["prometheus"], options["shard"], options["api"]) == (["Prometheus"], ["all"], ["streamd"])


def test_the_daemon_is_that_of_the_shard_which_serves_the_series(prometheus):
    def of_shard_1(route, **arguments):
        return json.loads(json.dumps(prometheus(route, **arguments)).replace('"shard": "all"', '"shard": "1"'))

    sources = {"tsdb": of_shard_1} | {f"streamd shard {number}": None for number in (0, 1, 10)}
    options = View(DASHBOARDS["series"], sources, "town").options
    assert (options["prometheus"], options["api"]) == (["tsdb"], ["streamd shard 1"])


def test_no_plugin_is_needed():
    sources = yaml.safe_load((DEPLOY / "grafana/provisioning/datasources/streamd.yml").read_text())["datasources"]
    assert {(one["uid"], one["type"]) for one in sources} == {
        ("streamd-prometheus", "prometheus"),
        ("streamd-api", "prometheus"),
    }
    assert {one["uid"] for one in DASHBOARDS.values()} == {"streamd-fleet", "streamd-series"}
    kinds = {panel["type"] for one in DASHBOARDS.values() for panel in one["panels"]}
    assert kinds <= {"stat", "table", "timeseries", "barchart", "state-timeline"}
    assert "PREINSTALL_SYNC" not in (DEPLOY / "compose.yaml").read_text()
