"""A commented config for a series of which there is a history."""

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from streamd.config.forecasting import ForecastSettings
from streamd.config.history import FileOptions
from streamd.config.settings import HttpSettings, MqttSettings
from streamd.timeline.duration import format_duration

_OPTIONAL = {
    "location": ({"latitude": 48.85, "longitude": 2.35}, "lets it learn solar generation behind the meter"),
    "inputs": (["irradiance", "wind_speed"], "further weather, in the history and in the weather forecast"),
    "weather": ({"provider": "open-meteo"}, "fetch a weather forecast for the location, or set weather_topic"),
    "unit": ("kW", "passed on in each forecast"),
    "capacity": (1000, "adds the chance of passing it"),
}


def series_name(text: str) -> str:
    """
    >>> series_name("My meter (2026)")
    'My_meter_2026'
    """
    return re.sub(r"[^\w-]+", "_", text, flags=re.ASCII).strip("_")[:64] or "load"


def config_text(
    remarks: Sequence[str],
    name: str,
    settings: ForecastSettings,
    interval: int,
    own: Mapping[str, Any],
    history: Mapping[str, Any] | None,
) -> str:
    """`own` has the topic, and any of the optional keys and `models`. The other optional ones become comments."""
    mqtt, http = MqttSettings(), HttpSettings()
    lines = [
        *(f"# {line}" for remark in remarks for line in textwrap.wrap(remark, 110)),
        f"mqtt: {{host: {mqtt.host}, port: {mqtt.port}, prefix: {mqtt.prefix}}}  # the broker",
        f"http: {{host: {http.host}, port: {http.port}}}  # the status page and the metrics",
        "state_dir: state  # relative paths start at this file's folder",
        "series:",
        f"  {_yaml(name)}:",
        f'    topic: {_yaml(own["topic"])}  # takes {{"time": "...", "load": 1.0, "temperature": 20.0}}',
        "    stamp: start  # a live reading covers an interval from its time; or end; or instant, for a spot value",
        f"    interval: {format_duration(interval)}  # what a live reading covers: here as the file's rows",
        f"    step: {format_duration(settings.step)}  # of the forecast, from 5m to 1h",
        f"    horizon: {format_duration(settings.horizon)}  # up to 7d",
        f"    timezone: {_yaml(settings.timezone)}",
        f"    holidays: {_yaml(settings.holidays)}  # a country, FR, or a subdivision, AU-VIC",
    ]
    for key, (example, note) in _OPTIONAL.items():
        lines.append(f"    {'' if own.get(key) else '# '}{key}: {_yaml(own.get(key) or example)}  # {note}")
    for key, block, note in (
        ("history", history, "learned from at the first start"),
        ("models", own.get("models"), "the ensemble's members; {} is a model's own defaults"),
    ):
        lines += [f"    {key}:  # {note}", *(f"      {one}: {_yaml(block[one])}" for one in block)] if block else []
    return "\n".join(lines) + "\n"


def history_keys(files: Sequence[Path], options: FileOptions, folder: Path) -> dict[str, Any] | None:
    """`folder` is where the config will lie. None for a pipe, which cannot be read again."""
    if not all(path.is_file() for path in files):
        return None
    paths = [path.resolve() for path in files]
    near = [str(path.relative_to(folder) if path.is_relative_to(folder) else path) for path in paths]
    return {"files": near} | options.model_dump(mode="json", exclude_unset=True)


def _yaml(value: Any) -> str:
    """JSON is YAML. Its quotes keep Norway from being `false`."""
    return json.dumps(value, ensure_ascii=False)
