"""The settings that decide what a series' forecasts are. A change to any but `events` rebuilds its models."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from streamd.config.base import Duration, Settings, TimeZone, suggestion
from streamd.config.events import EventSettings, check_events
from streamd.config.sources import Name
from streamd.timeline.calendar import DateRange, public_holidays
from streamd.timeline.duration import DAY, HOUR, MINUTE, WEEK, format_duration

DEFAULT_MODELS = ("additive", "hammerstein", "arima", "naive")


def _date_range(value: Any) -> Any:
    if isinstance(value, str):
        value = re.split(r"\s*(?:\.\.|/|\bto\b)\s*", value.strip())
    elif isinstance(value, dict) and value.keys() == {"from", "to"}:
        value = [value["from"], value["to"]]
    elif isinstance(value, date):
        value = [value]
    try:
        first, last = (date.fromisoformat(str(day)) for day in (value * 2 if len(value) == 1 else value))
    except (TypeError, ValueError):
        raise ValueError("write a date, 2026-12-24, or a range, 2026-08-03..2026-08-14") from None
    if last < first:
        raise ValueError(f"the range ends on {last}, before it starts")
    return first, last


def _known_holidays(code: str) -> str:
    country, dash, subdivision = code.strip().partition("-")
    for spelling in (country.upper() + dash + subdivision, code.strip().upper()):
        try:
            public_holidays(spelling)
        except NotImplementedError:
            continue
        return spelling
    import holidays
    from holidays.registry import COUNTRIES

    for name, (_, letters, *_) in COUNTRIES.items():
        if name == code.strip().lower().replace(" ", "_"):
            raise ValueError(f"write the country's code, {letters}")
    known = holidays.list_supported_countries(include_aliases=False)
    codes = [f"{country.upper()}-{part}" for part in known.get(country.upper(), ())] or known
    raise ValueError(f"no holiday calendar for {code!r}: write CC or CC-SUBDIVISION{suggestion(code.upper(), codes)}")


class Checks(Settings):
    """Which readings are not to be believed."""

    load_range: tuple[float | None, float | None] = (None, None)
    """The lowest and highest plausible load, of each meter. Either may be null."""
    temperature_range: tuple[float, float] = (-70, 60)
    """The lowest and highest plausible temperature, in degrees Celsius."""
    sentinels: tuple[float, ...] = (-999, -999.9, -9999, -9999.9, -99999, -999999, -32768, 2147483647, 4294967295)
    """Values by which a meter says that it has none."""
    screen: bool = True
    """Set aside spikes and stuck or dead meters, and follow a change of unit."""

    @field_validator("load_range", "temperature_range")
    @classmethod
    def _rising(cls, bounds: tuple[Any, Any]) -> tuple[Any, Any]:
        if None not in bounds and bounds[0] >= bounds[1]:
            raise ValueError("the lowest value comes first")
        return bounds


class Location(Settings):
    """Where the site is. Ten kilometres either way are close enough."""

    latitude: float = Field(ge=-90, le=90)
    """Degrees north of the equator: negative in the south."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east of Greenwich: negative in the west."""

    @model_validator(mode="before")
    @classmethod
    def _from_a_pair(cls, place: Any) -> Any:
        pair = place.split(",") if isinstance(place, str) else place
        if not isinstance(pair, list | tuple):
            return place
        if len(pair) != 2 or any(re.search(r"[NSEW°]\s*$|^\s*[NSEW]", str(one), re.IGNORECASE) for one in pair):
            raise ValueError(
                "write the latitude and the longitude in degrees, such as 50.33,-4.03: south and west are negative"
            )
        return {"latitude": pair[0], "longitude": pair[1]}


class ForecastSettings(Settings):
    step: Duration = HOUR
    """The length of an interval: any divisor of a day from 5m to 1h."""
    horizon: Duration = Field(DAY, gt=0)
    """How far ahead to forecast, up to 7d."""
    timezone: TimeZone = "UTC"
    """The site's zone: for its calendar, and for timestamps that name no zone."""
    holidays: Annotated[str, AfterValidator(_known_holidays)] | None = None
    """The public holidays: a country, `FR`, or a country and subdivision, `AU-VIC`."""
    location: Location | None = None
    """The site's position, from which the sun's is worked out: it lets solar generation be learned."""
    special_days: dict[Name, tuple[Annotated[DateRange, BeforeValidator(_date_range)], ...]] = Field({}, max_length=8)
    """Dates and ranges on which load is unusual, past and future: a list, or a list for each kind of day."""
    models: dict[Name, dict[str, Any]] = Field({name: {} for name in DEFAULT_MODELS}, min_length=1, max_length=16)
    """The ensemble's members: a list of names, or a mapping with each one's settings."""
    break_detection: bool = True
    """Let ADWIN reopen learning when the errors shift."""
    event_detection: bool = True
    """Notice outages and switching, and keep them from the models."""
    events: tuple[EventSettings, ...] = ()
    """Shutdowns, transfers, outages and new loads that are known, past and future."""
    peak_regression: Literal["plain", "transformed", "full"] = "full"
    """The variant of Haida's regression for the daily peak."""
    accuracy_window: Duration = Field(14 * DAY, ge=DAY, le=90 * DAY)
    """The span of the rolling accuracy metrics, in whole days."""
    checks: Checks = Checks()
    """Which readings are not to be believed."""

    @field_validator("step")
    @classmethod
    def _divides_a_day(cls, step: int) -> int:
        if not 5 * MINUTE <= step <= HOUR or DAY % step:
            raise ValueError("the step must divide a day and lie between 5m and 1h, such as 5m, 15m, 30m or 1h")
        return step

    @field_validator("horizon")
    @classmethod
    def _within_a_week(cls, horizon: int, info: ValidationInfo) -> int:
        step = info.data.get("step", 1)
        if horizon > WEEK or horizon % step:
            raise ValueError(f"the horizon must be a whole number of steps ({format_duration(step)}), up to 7d")
        return horizon

    @field_validator("events")
    @classmethod
    def _can_all_hold(cls, events: tuple[EventSettings, ...], info: ValidationInfo) -> tuple[EventSettings, ...]:
        check_events(events, info.data.get("timezone", "UTC"))
        return events

    @field_validator("special_days", mode="before")
    @classmethod
    def _one_kind(cls, days: Any) -> Any:
        return {"special": days} if isinstance(days, list | tuple) else days

    @field_validator("models", mode="before")
    @classmethod
    def _list_of_models(cls, models: Any) -> Any:
        if isinstance(models, str):
            models = [models]
        if isinstance(models, list | tuple):
            entries = [entry if isinstance(entry, dict) else {str(entry): None} for entry in models]
            models = {name: options for entry in entries for name, options in entry.items()}
        return {name: options or {} for name, options in models.items()} if isinstance(models, dict) else models

    @model_validator(mode="after")
    def _reserved_names(self) -> Self:
        if "ensemble" in self.models or self.models.get("naive", {}).get("model", "naive") != "naive":
            raise ValueError("a member cannot take the name `ensemble`, nor another model the name `naive`")
        return self
