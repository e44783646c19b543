"""A smaller forecast, for a broker or a link that cannot take the whole."""

from typing import Any

import orjson

from streamd.config.publishing import Publishing

_BY_POINT = ("points", "temperature", "explanation", "components")


def abridged(payload: bytes, wanted: Publishing) -> bytes:
    """
    >>> whole = b'{"step_seconds":60,"points":[{"time":"a","load":1.26,"q05":1.0},{"time":"b"}],"temperature":[4,5]}'
    >>> abridged(whole, Publishing(horizon="1m", decimals=1, leave_out=["quantiles"]))
    b'{"step_seconds":60,"points":[{"time":"a","load":1.3}],"temperature":[4]}'
    """
    document = {key: value for key, value in orjson.loads(payload).items() if key not in wanted.leave_out}
    count = wanted.horizon and -(-wanted.horizon // document["step_seconds"])

    def cut(part: Any, decimals: int | None) -> Any:
        if isinstance(part, dict):
            return {key: cut(value, None if key == "weights" else decimals) for key, value in part.items()}
        if isinstance(part, list):
            return [cut(value, decimals) for value in part[:count]]
        return round(part, decimals) if isinstance(part, float) and decimals is not None else part

    document |= {key: cut(document[key], wanted.decimals) for key in _BY_POINT if key in document}
    if "quantiles" in wanted.leave_out:
        document["points"] = [{"time": point["time"], "load": point["load"]} for point in document["points"]]
    return orjson.dumps(document)
