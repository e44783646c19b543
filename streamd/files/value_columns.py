"""Which columns hold the load and the temperature."""

import re

from streamd.files import names
from streamd.files.header import Header
from streamd.files.labels import terms_of
from streamd.files.problems import Log, listed, option, quoted


def _is_temperature(name: str) -> bool:
    return name in names.TEMPERATURE or bool(names.DRY_BULB.search(name.replace("_", " ")))


def choose_temperature(header: Header, free: list[int], log: Log) -> int | None:
    title = header.names
    found = [
        column for column in free if header.kinds[column] in ("number", "empty") and _is_temperature(title[column])
    ]
    found = [column for column in found if title[column] not in names.NOT_AIR]
    found = [column for column in found if title[column] not in names.FORECAST] or found
    found = [column for column in found if names.TEMPERATURE.is_all_of(title[column])] or found
    problem = "several columns could be the temperature ('none' reads none)"
    return header.only(found, problem, "temperature_column", log) if found else None


def choose_load(header: Header, free: list[int], log: Log) -> int:
    """The only column with the most telling kind of name; failing that, the only column of numbers."""
    title = header.names
    free = [column for column in free if not _is_temperature(title[column]) and not names.is_money(title[column])]
    numeric = [column for column in free if header.kinds[column] == "number"]
    possible = [column for column in free if header.kinds[column] in ("number", "empty")]
    measured = [
        column for column in possible if title[column] not in names.FORECAST and title[column] not in names.NOT_A_VALUE
    ]
    for found in (
        [column for column in free if names.words(title[column]) == "load"],
        [column for column in measured if title[column] in names.LOAD or names.GERMAN_LOAD.is_all_of(title[column])],
        [column for column in measured if title[column] in names.POWER and column in numeric],
        [column for column in measured if title[column] in names.VALUE],
        [column for column in measured if column in numeric],
        numeric,
    ):
        if found:
            return header.only(found, "several columns could be the load (A+B-C adds them)", "load_column", log)
    text = f"none of the columns {listed(title)} looks like the load"
    raise log.error(f"{text}; name it with {option('load_column', 'COLUMN')}", header.line)


def named_loads(header: Header, wanted: list[str], log: Log) -> dict[int, int]:
    """The sign of each column of the load. A name that has + or - in it wins over a sum."""
    signs: dict[int, int] = {}
    for item in wanted:
        whole = [(1, item)]
        if item.strip().casefold() in map(str.casefold, header.names):
            terms = whole
        else:
            readings = [terms_of(item), terms_of(item, spaced=False)]
            readings.insert(0 if item.strip()[:1] != "-" and "+" not in item else 1, whole)
            fitting = (terms for terms in readings if terms and all(header.matches(name) for _, name in terms))
            terms = next(fitting, terms_of(item) or whole)
        for sign, name in terms:
            if (column := header.find(name, "load_column", log)) in signs:
                raise log.error(f"{quoted(header.names[column])} is named twice by {option('load_column', 'COLUMN')}")
            signs[column] = sign
    return signs


def temperature_unit(name: str, suffix: str) -> str | None:
    """The unit that a header, or the text beside the numbers, states."""
    text = names.words(f"{name} {suffix}")
    for unit, pattern in (("F", "(deg|temp)?f|fahrenheit"), ("K", "k|kelvin"), ("C", "(deg|temp)?c|celsius")):
        if re.search(rf"\b({pattern})\b", text):
            return unit
    return None
