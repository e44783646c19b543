"""A pipeline's state as bytes. A checkpoint only saves time: whatever is wrong with one, it is simply not used."""

import functools
import hashlib
import zlib
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from streamd.config.forecasting import ForecastSettings
from streamd.engine.pipeline import Pipeline
from streamd.kernels.state import arrays

_PACKAGES = ("engine", "kernels", "models", "timeline")
_SHAPING = ForecastSettings.model_fields.keys() - {"events"}
_LIBRARIES = ("holidays", "numba", "river", "tzdata")


def is_restorable(pipeline: Pipeline) -> bool:
    return all(member.model.restorable for member in pipeline.members)


def save(pipeline: Pipeline, state: tuple[Any, ...] | None = None) -> bytes:
    """Its origin, a fingerprint of code, settings and past events, a checksum, and the arrays of its `state`."""
    body = b"".join(array.tobytes() for array in arrays(state or pipeline.state))
    return _fingerprint(pipeline, pipeline.origin or 0) + zlib.crc32(body).to_bytes(4) + body


def restore(pipeline: Pipeline, checkpoint: bytes, state: tuple[Any, ...] | None = None) -> bool:
    """Fill a new pipeline that has been told its events, or leave it as it is and return False."""
    fingerprint = _fingerprint(pipeline, int.from_bytes(checkpoint[:4], signed=True))
    targets, start = list(arrays(state or pipeline.state)), len(fingerprint) + 4
    body = memoryview(checkpoint)[start:]
    if len(body) != sum(array.nbytes for array in targets):
        return False
    if checkpoint[:start] != fingerprint + zlib.crc32(body).to_bytes(4):
        return False
    for array in targets:
        array[...] = np.frombuffer(body, array.dtype, array.size).reshape(array.shape)
        body = body[array.nbytes :]
    return True


def identity(settings: ForecastSettings) -> str:
    """The settings that shape what is learned, but for events."""
    return settings.model_dump_json(include=_SHAPING)


def _fingerprint(pipeline: Pipeline, origin: int) -> bytes:
    opinions = pipeline.opinions and pipeline.opinions.source.names
    text = f"{identity(pipeline.settings)}{pipeline.inputs}{opinions}{pipeline.events.plan.past(origin or None)}"
    return origin.to_bytes(4, signed=True) + hashlib.sha256(_code() + text.encode()).digest()


@functools.cache
def _code() -> bytes:
    digest = hashlib.sha256(" ".join(version(library) for library in _LIBRARIES).encode())
    for package in _PACKAGES:
        for path in sorted((Path(__file__).parents[1] / package).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.digest()
