"""Whatever a release offered is still there. A file under `released/` lists what it added, and is never edited."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import pytest
import typer
from prometheus_client.parser import text_string_to_metric_families

import streamd as library
from streamd.cli import app
from tests.support import streamd

RELEASES = sorted(Path(__file__).with_name("released").glob("*.txt"))


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        for position, argument in enumerate(one for one in command.params if one.param_type_name == "argument"):
            yield f"argument {name} {position} {argument.name}"
        for option in (one for one in command.params if one.param_type_name == "option"):
            yield from (f"flag {name} {flag}" for flag in option.opts)


def python_names():
    for name in library.__all__:
        exported = getattr(library, name)
        if dataclasses.is_dataclass(exported):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(exported))
        for key, member in vars(exported).items():
            if isinstance(member, property):
                yield f"python {name}.{key}"
            elif inspect.isfunction(member) and (key == "__init__" or key[0] != "_"):
                for position, (argument, given) in enumerate(inspect.signature(member).parameters.items()):
                    place = position if given.kind is given.POSITIONAL_OR_KEYWORD else "keyword"
                    yield f"python {name}.{key} {place} {argument}"


def config_keys():
    schema = json.loads(streamd("schema", "config").stdout)

    def walk(node, path, seen):
        if (target := node.get("$ref")) and target not in seen:
            yield from walk(schema["$defs"][target.rpartition("/")[2]], path, {*seen, target})
        yield from (f"config {path} = {value}" for value in node.get("enum", ()))
        for key, child in node.get("properties", {}).items():
            yield f"config {path}.{key}"
            yield from walk(child, f"{path}.{key}", seen)
        for key, step in (("additionalProperties", ".*"), ("items", ""), ("then", ""), ("else", "")):
            if isinstance(node.get(key), dict):
                yield from walk(node[key], path + step, seen)
        for child in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
            yield from walk(child, path, seen)

    return (line.replace("config .", "config ") for line in walk(schema, "", set()) if "config .defaults." not in line)


def fields(document, path):
    if isinstance(document, dict):
        for key, value in document.items():
            yield f"{path}.{key}"
            yield from fields(value, f"{path}.{key}")
    for item in document if isinstance(document, list) else ():
        yield from fields(item, path)


def topics(site):
    for topic, body in list(site.peer.latest.items()):
        pattern = re.sub("/.*/", "/SERIES/", topic)
        yield f"topic {pattern}"
        if "/live/" not in topic:  # other tests feed that one
            yield from fields(body, f"field {pattern} ")


def routes(site):
    for path in ("/", "/metrics", "/healthz", "/readyz"):
        if site.daemon.get(path)[0] == 200:
            yield f"route {path}"
    for path, item in site.api("schemas/openapi.json")["paths"].items():
        status, text = site.daemon.get("/api/v1" + path.format(name="town", document="peak"))
        if status == 200:
            yield f"route /api/v1{path}"
            yield from (f"parameter /api/v1{path} {one['name']}" for one in item["get"]["parameters"])
            if not path.endswith((".csv", ".json")):
                yield from fields(json.loads(text), f"reply /api/v1{path} ")


def metrics(site):
    for family in text_string_to_metric_families(site.daemon.get("/metrics")[1]):
        if family.name.startswith("streamd_") and family.samples:
            yield " ".join(("metric", family.samples[0].name, family.type, *sorted(family.samples[0].labels)))


def offered(site):
    return {*commands(), *python_names(), *config_keys(), *topics(site), *routes(site), *metrics(site)}


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_was_released_has_gone(site, release):
    assert sorted(set(release.read_text().splitlines()) - offered(site)) == []
