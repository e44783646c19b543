"""Metrics and alerts, against a real Prometheus that scrapes the running daemon."""

import re
import subprocess
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.brokers import eventually
from tests.support import ROOT, program

DEPLOY = ROOT / "deploy"
GROUPS = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
RULES = {rule["alert"]: rule for group in GROUPS for rule in group["rules"]}
SELECTOR = re.compile(r"\b(?:streamd_\w+|process_\w+|up\b)(?:\{[^}]*\})?")


def assert_selects_something(prometheus, expression):
    """Each selector by itself: a misspelt name or label is valid PromQL, and merely finds nothing."""
    selectors = SELECTOR.findall(expression)
    assert selectors
    assert [one for one in selectors if not prometheus("query", query=one)["result"]] == []


def test_metrics_match_the_golden_list_and_the_manual(site):
    live = {}
    for family in text_string_to_metric_families(site.daemon.get("/metrics")[1]):
        if family.name.startswith("streamd_"):
            assert family.samples, f"the test's daemon gives no {family.name}"
            live[family.samples[0].name] = family.type, sorted(family.samples[0].labels)
    lines = [" ".join((name, kind, *labels)) for name, (kind, labels) in sorted(live.items())]
    assert lines == Path(__file__).with_name("metrics.txt").read_text().splitlines()
    rows = re.findall(r"^\| `(streamd_\w+)` \| (\w+) \|(.*?)\|", (ROOT / "docs/reference/metrics.md").read_text(), re.M)
    assert {name: (kind, sorted(re.findall(r"\w+", labels))) for name, kind, labels in rows} == live


def test_promtool_runs_the_tests_of_the_alerts():
    done = subprocess.run(
        [program("promtool"), "test", "rules", DEPLOY / "prometheus/alerts.test.yml"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_each_alert_is_tested_both_ways_and_has_a_runbook_entry():
    tests = yaml.safe_load((DEPLOY / "prometheus/alerts.test.yml").read_text())["tests"]
    tested = {(case["alertname"], "exp_alerts" in case) for test in tests for case in test["alert_rule_test"]}
    assert tested == {(name, fires) for name in RULES for fires in (True, False)}
    assert re.findall(r"^## (\w+)$", (ROOT / "docs/runbook.md").read_text(), re.M) == list(RULES)
    for name, rule in RULES.items():
        assert rule["annotations"]["runbook_url"] == f"docs/runbook.md#{name.lower()}"


def test_the_rules_run_and_notice_the_silent_meter(prometheus):
    def running():
        rules = {rule["name"]: rule for group in prometheus("rules")["groups"] for rule in group["rules"]}
        return (
            all(rule["health"] != "unknown" for rule in rules.values())
            and rules["StreamdMeterSilent"]["alerts"]
            and rules
        )

    rules = eventually(running)
    assert {name: rule["health"] for name, rule in rules.items()} == dict.fromkeys(RULES, "ok")
    assert [alert["labels"]["series"] for alert in rules["StreamdMeterSilent"]["alerts"]] == ["silent"]
    for rule in RULES.values():
        assert_selects_something(prometheus, rule["expr"])
