"""What each column is for: the time, the load, the temperature, further inputs, and labels."""

from streamd.config.history import FileOptions
from streamd.engine.readings import TEMPERATURE
from streamd.files.cells import names
from streamd.files.cells.units import measure_of, unit_in
from streamd.files.layout.header import Column, Header, of_kind, preferred, without
from streamd.files.layout.sums import sum_text, terms_of
from streamd.files.layout.time_columns import TimeColumns, choose_time
from streamd.files.problems import listed, option, quoted

_MOST_LABELS = 12


def choose_columns(
    header: Header, taken: list[Column], options: FileOptions, is_weather: bool
) -> tuple[TimeColumns, dict[Column, int], dict[str, Column]]:
    """The time, the sign of each column of the load, and the inputs."""
    inputs = {name: header.find(column, "inputs") for name, column in options.inputs.items()}
    loads = {} if is_weather else _named_loads(header, options.load_columns)
    if options.temperature_column and options.temperature_column.casefold() != "none":
        inputs = {TEMPERATURE: header.find(options.temperature_column, "temperature_column"), **inputs}
    free = without(header.columns, *taken, *loads, *inputs.values())
    time = choose_time(header, free, options)
    free = without(free, *time.used, *time.slots)
    if not (options.temperature_column or time.slots) and (temperature := _temperature(header, free)):
        inputs = {TEMPERATURE: temperature, **inputs}
    if is_weather and TEMPERATURE not in inputs:
        raise header.error(f"has no temperature; name it with {option('temperature_column')}")
    if not (loads or is_weather or time.slots):
        is_energy = options.kind != "power" and options.is_given("kind")
        loads = {_load(header, _without_power(free) if is_energy else free): 1}

    uses = ["time from " + " + ".join(quoted(column.name) for column in time.used)]
    uses += [f"load from {len(time.slots)} columns a day"] if time.slots else []
    uses += [f"load from {sum_text((column.name, sign) for column, sign in loads.items())}"] if loads else []
    uses += [f"{name} from {quoted(column.name)}" for name, column in inputs.items()]
    header.log.note(", ".join(uses))
    rest = without(free, *loads, *inputs.values(), time.length)
    if unused := [column.name for column in rest if column.kind != "empty"]:
        header.log.note(f"columns not read: {listed(unused, 6)}")
    return time, loads, inputs


def label_columns(free: list[Column]) -> list[Column]:
    """Those that may name series: text, and numbers that are named as labels or are few and whole."""

    def is_named(column: Column) -> bool:
        return any(column.name in words for words in (names.SOURCE, names.REGISTER, names.UNIT))

    def is_code(cells: list[str]) -> bool:
        return 2 * len(set(cells)) <= len(cells) and all(cell.strip().isdigit() for cell in cells)

    whole = [column for column in of_kind(free, "number") if not any("." in cell for cell in column.sample)]
    found = of_kind(free, "text") + [column for column in whole if is_named(column) or is_code(column.sample)]
    return sorted(found, key=lambda column: not is_named(column))[:_MOST_LABELS]


def _is_temperature(column: Column) -> bool:
    return column.name in names.TEMPERATURE or bool(names.DRY_BULB.search(column.name.replace("_", " ")))


def _temperature(header: Header, free: list[Column]) -> Column | None:
    found = preferred(
        [one for one in of_kind(free, "number", "empty") if _is_temperature(one) and one.name not in names.NOT_AIR],
        lambda column: column.name not in names.FORECAST,
        lambda column: names.TEMPERATURE.is_all_of(column.name),
    )
    problem = "several columns could be the temperature ('none' reads none)"
    return header.only(found, problem, "temperature_column") if found else None


def _load(header: Header, free: list[Column]) -> Column:
    """The only column with the most telling kind of name; failing that, the only column of numbers."""
    free = [column for column in free if not _is_temperature(column) and not names.is_money(column.name)]
    possible = of_kind(free, "number", "empty")
    measured = [one for one in possible if one.name not in names.FORECAST and one.name not in names.NOT_A_VALUE]
    for found in (
        [column for column in free if names.words(column.name) == "load"],
        [column for column in measured if column.name in names.LOAD or names.GERMAN_LOAD.is_all_of(column.name)],
        [column for column in of_kind(measured, "number") if column.name in names.POWER],
        [column for column in measured if column.name in names.VALUE],
        of_kind(measured, "number"),
        of_kind(free, "number"),
    ):
        if found:
            return header.only(found, "several columns could be the load (A+B-C adds them)", "load_column")
    text = f"none of the columns {listed(header.names)} looks like the load"
    raise header.error(f"{text}; name it with {option('load_column')}")


def _without_power(free: list[Column]) -> list[Column]:
    """Where there is a column of energy."""
    measures = {column: measure_of(unit_in(column.name)) for column in free if not names.is_money(column.name)}
    return [column for column in free if measures.get(column) != "w" or "wh" not in measures.values()]


def _named_loads(header: Header, wanted: list[str]) -> dict[Column, int]:
    """A name that has + or - in it wins over a sum."""
    signs: dict[Column, int] = {}
    for item in wanted:
        terms = whole = [(1, item)]
        if item.strip().casefold() not in map(str.casefold, header.names):
            readings = [terms_of(item), terms_of(item, spaced=False)]
            readings.insert(0 if item.strip()[:1] != "-" and "+" not in item else 1, whole)
            fitting = (terms for terms in readings if terms and all(header.matches(name) for _, name in terms))
            terms = next(fitting, terms_of(item) or whole)
        for sign, name in terms:
            if (column := header.find(name, "load_column")) in signs:
                raise header.log.error(f"{quoted(column.name)} is named twice by {option('load_column')}")
            signs[column] = sign
    return signs
