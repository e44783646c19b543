"""Machine-readable descriptions: JSON Schemas of the config and of what is published, and the API in OpenAPI."""

from collections.abc import Callable
from functools import cache
from typing import Any

from streamd.adapters.http.schemas import outputs
from streamd.adapters.http.schemas.config import config_schema
from streamd.adapters.http.schemas.openapi import openapi

DOCUMENTS: dict[str, Callable[[], dict[str, Any]]] = {
    "config": cache(config_schema),
    "forecast": outputs.Forecast.document,
    "peak": outputs.Peak.document,
    "schedule": outputs.Schedule.document,
    "openapi": cache(openapi),
}
