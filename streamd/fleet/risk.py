"""The chance that the load passes a series' capacity, as it is published."""

from typing import Any

import numpy as np

from streamd.config.capacity import TwoWayCapacity, limits_of


def capacity_risk(capacity: float | TwoWayCapacity, paths: np.ndarray | None) -> dict[str, Any]:
    """`limit` is the first, and `probability` that of passing any. It is None while there are no `paths`.

    >>> paths = np.array([[1, 6], [-3, 6], [-3, 0], [0, 0]])
    >>> risk = capacity_risk(TwoWayCapacity(**{"import": 5, "export": 2}), paths)
    >>> risk["probability"], risk["import"], risk["export"]
    (0.75, {'limit': 5.0, 'probability': 0.5}, {'limit': -2.0, 'probability': 0.5})
    """
    limits = limits_of(capacity)

    def risk(*directions: str) -> dict[str, Any]:
        if paths is None:
            return {"limit": limits[directions[0]], "probability": None}
        passing = [paths > limits[one] if one == "import" else paths < limits[one] for one in directions]
        return {"limit": limits[directions[0]], "probability": float(np.any(passing, axis=(0, 2)).mean())}

    return risk(*limits) | ({one: risk(one) for one in limits} if isinstance(capacity, TwoWayCapacity) else {})
