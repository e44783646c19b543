"""Units of power, energy and temperature."""

import re
from collections.abc import Iterable

import numpy as np

from streamd.files.cells.labels import Labels, spelling
from streamd.files.cells.names import UNIT, words

_UNIT = re.compile(r"([kmg]?)(wh?|var?h?)", re.IGNORECASE)
_IN_A_NAME = re.compile(r"(?<![^\W_])([kmg]wh?|wh|(?<=[(\[])w)(?![^\W_]|/)", re.IGNORECASE)


def _split(unit: str) -> tuple[float, str]:
    if not (match := _UNIT.fullmatch(spelling(unit))):
        return 1, unit
    milli = unit.startswith("mW")
    return 1e-3 if milli else {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[match[1].lower()], match[2].lower()


def measure_of(unit: str) -> str:
    """`w` for any unit of active power, `wh` for any of active energy, and so on."""
    return _split(unit)[1]


def holds_units(column: Labels) -> bool:
    """By its name, or else by its texts."""
    if UNIT.is_all_of(column.name):
        return True
    units = [text for text in column.texts if _UNIT.fullmatch(spelling(text))]
    return 2 * len(units) >= len(column.texts) and any(column.name in UNIT or text[0] in "kK" for text in units)


def unit_in(name: str) -> str:
    """
    >>> unit_in("Verbrauch [kWh]"), unit_in("power_kw"), unit_in("Load")
    ('kWh', 'kw', '')
    """
    return next(reversed(_IN_A_NAME.findall(name)), "")


def temperature_unit(text: str) -> str | None:
    patterns = {"F": "(deg|temp)?f|fahrenheit", "K": "k|kelvin", "C": "(deg|temp)?c|celsius"}
    return next((unit for unit, pattern in patterns.items() if re.search(rf"\b({pattern})\b", words(text))), None)


def to_smallest(units: Iterable[str]) -> tuple[str, dict[str, float]]:
    """The smallest unit that measures what the first does, and the factor to it from each that has one.

    >>> to_smallest(["kW", "W", "kWh", "mW"])
    ('W', {'kW': 1000.0, 'W': 1.0, 'mW': 0.001})
    """
    units = list(filter(None, units))
    sizes = {unit: _split(unit)[0] for unit in units if measure_of(unit) == measure_of(units[0])}
    smallest = min(sizes, key=lambda unit: (sizes[unit] < 1, sizes[unit]), default="")
    return smallest, {unit: size / sizes[smallest] for unit, size in sizes.items()}


def scaled(values: np.ndarray, factor: np.ndarray | float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return values if np.all(factor == 1) else tidy(values * factor)


def tidy(values: np.ndarray) -> np.ndarray:
    """To nine digits, as 7300.2 - 7300 is 0.1999999999998181 in binary."""
    with np.errstate(all="ignore"):
        places = 10.0 ** (8 - np.floor(np.log10(np.abs(values))))
        return np.where(np.isfinite(places) & (places > 1), np.round(values * places) / places, values)
