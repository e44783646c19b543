"""The config file as a JSON Schema, for editors. `streamd check` also knows the rules that span several keys."""

from typing import Any

from streamd.adapters.http.schemas.base import Plain
from streamd.config.settings import Config
from streamd.models import NAMES, model_class
from streamd.timeline.duration import DAY, format_duration

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_NULL: Schema = {"type": "null"}
_SCALAR: Schema = {"type": ["string", "number", "boolean"]}
_TEXTS: Schema = {"type": "array", "items": _TEXT}
_DAYS: Schema = {"type": "array", "items": {"type": ["string", "array", "object"], "examples": ["2026-12-24"]}}
_DURATION = r"^(\s*[0-9]+(\.[0-9]+)?\s*(min|[smhdwSMHDW]))+\s*$"

# The other spellings that the settings' validators take, of which pydantic's schema knows nothing.
_ALSO: dict[str, list[Schema]] = {
    "MqttSettings.version": [{"const": 5}],
    "MqttSettings.tls": [{"type": "boolean"}],
    "SeriesSettings.history": [_TEXT, _TEXTS],
    "SeriesSettings.inputs": [_TEXTS],
    "SeriesSettings.weather": [_TEXT],
    "WeatherSettings.provider": [{"enum": ["met-no", "metno", "brightsky", "openmeteo"]}],
    "SeriesSettings.formerly": [_TEXT],
    "SeriesSettings.special_days": [_DAYS, {"type": "object", "additionalProperties": _DAYS}],
    "HistorySettings.files": [_TEXT],
    "HistorySettings.where": [_TEXT, _TEXTS],
    "HistorySettings.inputs": [_TEXT, _TEXTS],
    "Thermometer.unit": [{"type": "string", "pattern": "^°?([CcFfKk]|Celsius|Fahrenheit|Kelvin)$"}],
    "stpar.transition": [{"enum": ["temperature", "load"]}],
    "stpar.delay": [{"type": "string", "pattern": _DURATION}],
    "kriging.corrects": [{"enum": list(NAMES)}],
}
_ALSO |= {
    f"{source}.{key}": [spelling]
    for source in ("Source", "Meter", "Thermometer", "SeriesSettings")
    for key, spelling in (
        ("good", {"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]}),
        ("where", {"type": "object", "additionalProperties": _SCALAR}),
    )
}


class _AsWritten(Plain):
    def str_schema(self, schema: Any) -> Schema:
        """Settings take a number where they want text, as in `load_column: 2`."""
        return super().str_schema(schema) | {"type": ["string", "number"]}


def config_schema() -> Schema:
    schema = Config.model_json_schema(schema_generator=_AsWritten)
    shapes = schema["$defs"]
    for name in NAMES:
        shapes[name] = model_class(name).settings_class.model_json_schema(schema_generator=_AsWritten)
        shapes |= shapes[name].pop("$defs", {})
        del shapes[name]["$schema"]
        shapes[name]["properties"]["model"] = {"const": name, "description": "For a member with a name of your own."}
    for path, spellings in _ALSO.items():
        shape, key = path.split(".")
        _widen(shapes[shape]["properties"], key, spellings)

    series, history = shapes["SeriesSettings"], shapes["HistorySettings"]
    del history["required"]
    history["properties"]["file"] = history["properties"]["files"]
    series["properties"]["models"] = _only_notes(series["properties"]["models"]) | _models()
    gate = shapes["Schedule"]["properties"]
    gate["gate"] = _only_notes(gate["gate"]) | _TEXT | {"pattern": "^([01]?[0-9]|2[0-3]):[0-5][0-9](:00)?$"}
    top = schema["properties"]
    top["defaults"] = _only_notes(top["defaults"]) | _ref("SeriesSettings")
    top["series"]["additionalProperties"] = {"anyOf": [_ref("SeriesSettings"), _NULL]}
    for key in top.keys() - {"series"}:
        _widen(top, key, [_NULL])
    _tidy(schema)
    return schema | {"title": "streamd config"}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/$defs/{name}"}


def _only_notes(field: Schema) -> Schema:
    return {key: field[key] for key in ("description", "default") if key in field}


def _widen(fields: Schema, key: str, spellings: list[Schema]) -> None:
    notes = _only_notes(fields[key])
    own = {word: value for word, value in fields[key].items() if word not in notes}
    fields[key] = notes | {"anyOf": [*own.get("anyOf", [own]), *spellings]}


def _models() -> Schema:
    name, renamed = {"enum": list(NAMES)}, [_ref(one) | {"required": ["model"]} for one in NAMES]
    mapping = {
        "type": "object",
        "properties": {one: {"anyOf": [_ref(one), _NULL]} for one in NAMES},
        "additionalProperties": {"anyOf": renamed},
    }
    return {"anyOf": [name, mapping, {"type": "array", "items": {"anyOf": [name, mapping]}}]}


def _tidy(node: Any) -> None:
    """Give durations as they are written, not in seconds, and drop defaults that are whole sections."""
    if isinstance(node, dict):
        if node.get("type") == "string" and "1h" in node.get("examples", ()):
            node["pattern"] = _DURATION
            if isinstance(seconds := node.get("default"), int):
                node["default"] = f"{seconds // DAY}d" if seconds > DAY else format_duration(seconds)
        if isinstance(node.get("default"), dict):
            del node["default"]
        for bound in ("ge", "gt", "le", "lt"):
            node.pop(bound, None)
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        _tidy(child)
