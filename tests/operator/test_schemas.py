"""The schemas describe what the daemon really takes and gives."""

import json
import re
from unittest.mock import Mock

import pytest
from jsonschema import Draft202012Validator
from openapi_spec_validator import validate

from deploy.generate import generated
from streamd.adapters.http.app import new_app
from streamd.adapters.http.schemas import DOCUMENTS
from streamd.config.document import Document
from streamd.config.settings import Config
from streamd.models import resolve
from tests.support import ROOT, streamd


def closed(node):
    """So that a key which the schema does not describe fails too."""
    if isinstance(node, dict):
        extra = {"additionalProperties": False} if "properties" in node else {}
        return extra | {key: closed(value) for key, value in node.items()}
    return [closed(one) for one in node] if isinstance(node, list) else node


def validator(schema):
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema, format_checker=Draft202012Validator.FORMAT_CHECKER)


@pytest.fixture(scope="module")
def config_schema():
    return validator(json.loads(streamd("schema", "config").stdout))


def test_the_generated_files_are_current():
    old = [path.name for path, text in generated().items() if path.read_text() != text]
    assert not old, "run: python -m deploy.generate"


def test_the_example_configs_are_valid(config_schema):
    paths = [*(ROOT / "configs").rglob("*.yaml"), ROOT / "deploy/compose/streamd.yaml"]
    assert len(paths) > 10
    for path in paths:
        config_schema.validate(json.loads(json.dumps(Document(path, path.read_bytes()).data, default=str)))


@pytest.mark.parametrize(
    ("keys", "right"),
    [
        ({"models": "arima", "history": "a.csv", "inputs": ["humidity"], "special_days": ["2026-12-24"]}, True),
        ({"models": ["naive", {"arima": {"half_life": "30d"}}], "history": {"file": "a.csv", "load_column": 2}}, True),
        ({"models": {"slow": {"model": "additive", "agility": 0.1}, "kriging": {"corrects": "arima"}}}, True),
        ({"format": "json", "value": "v", "quality": "q", "good": True, "where": {"id": 7}}, True),
        ({"horizon": "2d", "schedule": {"gate": "9:30"}, "models": {"stpar": {"delay": "1h"}}}, True),
        ({"horizn": "24h"}, False),
        ({"step": 3600}, False),
        ({"step": "hourly"}, False),
        ({"models": ["arma"]}, False),
        ({"models": {"additive": {"agilty": 2}}}, False),
        ({"models": {"slow": {"model": "additive", "agility": -1}}}, False),
        ({"models": {"slow": {"agility": 1}}}, False),
        ({"horizon": "2d", "schedule": {"gate": "noon"}}, False),
    ],
)
def test_the_schema_and_the_daemon_agree(config_schema, keys, right):
    config = {"series": {"north": {"topic": "grid/north"} | keys}}
    try:
        taken = all(resolve(*entry) for entry in Config.model_validate(config).series["north"].models.items())
    except ValueError:
        taken = False
    assert (taken, config_schema.is_valid(config)) == (right, right)


@pytest.mark.parametrize("output", ["forecast", "peak", "schedule"])
def test_published_payloads_are_valid(site, output):
    schema = validator(closed(site.api(f"schemas/{output}.json")))
    payloads = {topic: body for topic, body in site.peer.received[::-1] if topic.endswith(output) and body}
    assert payloads
    for payload in (*payloads.values(), *(site.peer.latest[topic] for topic in payloads)):
        schema.validate(payload)


def test_the_description_and_the_manual_have_every_route():
    validate(description := DOCUMENTS["openapi"]())
    rules = [rule.rule for rule in new_app(Mock(), None).url_map.iter_rules() if rule.rule.startswith("/api/v1")]
    assert {re.sub(r"<(\w+)>", r"{\1}", rule.removeprefix("/api/v1")) for rule in rules} == description["paths"].keys()
    manual = (ROOT / "docs/reference/api.md").read_text()
    assert [path for path in description["paths"] if f"`{path}`" not in manual] == []


@pytest.mark.parametrize("path", DOCUMENTS["openapi"]()["paths"])
def test_replies_are_as_described(site, path):
    description = site.api("schemas/openapi.json")
    (media, content), *_ = description["paths"][path]["get"]["responses"]["200"]["content"].items()
    status, text = site.daemon.get(
        "/api/v1" + path.format(name="bay" if path.endswith("parts") else "town", document="peak")
    )
    assert status == 200, text
    if media == "application/json":
        validator(closed(content.get("schema", {}) | {"components": description["components"]})).validate(
            json.loads(text)
        )
