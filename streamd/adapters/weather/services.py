"""How each weather service is asked, and how often it may be."""

from datetime import UTC, date, datetime, timedelta
from typing import Any, ClassVar, NamedTuple
from urllib.parse import urlsplit

from streamd.adapters.weather.client import Client, FetchError, Reply
from streamd.config.forecasting import Location
from streamd.config.weather import WeatherSettings
from streamd.engine.readings import WeatherIssue
from streamd.ingest import weather
from streamd.ingest.payloads.base import PayloadError
from streamd.ingest.payloads.json import getter
from streamd.timeline.clock import now
from streamd.timeline.duration import DAY

INPUTS = ("irradiance", "cloud_cover", "wind_speed", "humidity")
_DAYS_AHEAD, _MOST_POINTS = 9, 50_000


class Place(NamedTuple):
    latitude: float
    longitude: float

    @classmethod
    def of(cls, location: Location) -> "Place":
        """met.no and the NWS refuse more than four decimals."""
        return cls(round(location.latitude, 4), round(location.longitude, 4))

    def __str__(self) -> str:
        return f"{_decimal(self.latitude)},{_decimal(self.longitude)}"


class Service:
    public: ClassVar[str]
    terms: ClassVar[str]
    pause: ClassVar[float] = 0.1
    """Seconds between two requests to the public address."""

    def __init__(self, settings: WeatherSettings) -> None:
        self.settings, self.client = settings, Client(settings)
        self.base = settings.url or self.public

    def period(self, places: int) -> float:
        """Seconds between two requests for one of so many places."""
        return self.settings.every

    def forecast(self, place: Place, modified: str | None) -> Reply:
        raise NotImplementedError

    def past(self, place: Place, first: date, last: date) -> Any:
        """A document of the weather on these UTC days."""
        raise FetchError("it keeps no past weather: use open-meteo, or in Germany bright-sky")

    def issue(self, document: Any) -> WeatherIssue:
        try:
            return weather.read(document, UTC, INPUTS, now(), _MOST_POINTS)[0]
        except PayloadError as error:
            raise FetchError(self.client.hidden(error.detail)) from None


class OpenMeteo(Service):
    public, pause = "https://api.open-meteo.com", 0.75  # 5,000 calls an hour
    terms = (
        "Weather data by Open-Meteo.com, CC BY 4.0. Without a key its public service is for non-commercial use only."
    )
    VARIABLES = ("temperature_2m", "shortwave_radiation", "cloud_cover", "wind_speed_10m", "relative_humidity_2m")
    _CALLS_A_DAY = 9000  # of the free 10,000, which leaves some for retries
    _FORECASTS_KEPT_FROM = date(2022, 1, 1)

    def period(self, places: int) -> float:
        is_free = not (self.settings.url or self.client.key)
        return max(self.settings.every, is_free * DAY * places / self._CALLS_A_DAY)

    def forecast(self, place: Place, modified: str | None) -> Reply:
        return self._get("api", "forecast", place, self.VARIABLES, forecast_days=_DAYS_AHEAD)

    def past(self, place: Place, first: date, last: date) -> Any:
        """Where it can, from the same models as the forecasts: a reanalysis has other biases."""
        where = (
            ("historical-forecast-api", "forecast")
            if first >= self._FORECASTS_KEPT_FROM
            else ("archive-api", "archive")
        )
        return self._get(*where, place, self.VARIABLES, start_date=first, end_date=last).document

    def past_forecast(self, place: Place, first: date, last: date, days_before: int) -> Any:
        """A document in which each value is what was forecast so many days before its time."""
        suffix = f"_previous_day{days_before}"
        variables = tuple(name + suffix for name in self.VARIABLES)
        document = self._get(
            "previous-runs-api", "forecast", place, variables, start_date=first, end_date=last
        ).document
        for block in ("hourly", "hourly_units"):
            if type(table := getter(block)(document)) is dict:
                document[block] = {key.removesuffix(suffix): values for key, values in table.items()}
        return document

    def _get(self, host: str, path: str, place: Place, variables: tuple[str, ...], **span: Any) -> Reply:
        base = self.settings.url or f"https://{'customer-' * bool(self.client.key)}{host}.open-meteo.com"
        query = {
            "latitude": _decimal(place.latitude),
            "longitude": _decimal(place.longitude),
            "hourly": ",".join(variables),
        }
        return self.client.get(f"{base}/v1/{path}", query | {"wind_speed_unit": "ms"} | span)


class MetNo(Service):
    public, terms = "https://api.met.no", "Weather data from MET Norway, CC BY 4.0."

    def forecast(self, place: Place, modified: str | None) -> Reply:
        return self.client.get(f"{self.base}/weatherapi/locationforecast/2.0/compact", _lat_lon(place), modified)


class BrightSky(Service):
    public = "https://api.brightsky.dev"
    terms = "Weather data from the Deutscher Wetterdienst, by way of Bright Sky. The DWD's terms of use apply."

    def forecast(self, place: Place, modified: str | None) -> Reply:
        today = datetime.now(UTC).date()
        return self._get(place, today, today + timedelta(days=_DAYS_AHEAD))

    def past(self, place: Place, first: date, last: date) -> Any:
        return self._get(place, first, last + timedelta(days=1)).document

    def _get(self, place: Place, first: date, end: date) -> Reply:
        return self.client.get(f"{self.base}/weather", _lat_lon(place) | {"date": first, "last_date": end})


class Nws(Service):
    public, pause = "https://api.weather.gov", 1.0
    terms = "Weather data from the US National Weather Service, which is in the public domain."

    def __init__(self, settings: WeatherSettings) -> None:
        super().__init__(settings)
        self._grid_points: dict[Place, tuple[date, str]] = {}

    def forecast(self, place: Place, modified: str | None) -> Reply:
        """A place's grid point seldom moves, so it is looked up once a day, and after a failure."""
        today = datetime.now(UTC).date()
        self._grid_points = {one: entry for one, entry in self._grid_points.items() if entry[0] == today}
        path = (self._grid_points.pop(place, None) or (today, self._look_up(place)))[1]
        reply = self.client.get(f"{self.base}/gridpoints/{path}", {}, modified)
        self._grid_points[place] = today, path
        return reply

    def _look_up(self, place: Place) -> str:
        """Only the path counts: behind a proxy the answer still names the public host."""
        address = getter("properties.forecastGridData")(self.client.get(f"{self.base}/points/{place}", {}).document)
        if type(address) is not str or not (path := urlsplit(address).path.partition("/gridpoints/")[2]):
            raise FetchError("it has no grid point there: it covers only the United States")
        return path


def service_for(settings: WeatherSettings) -> Service:
    return {"open-meteo": OpenMeteo, "met.no": MetNo, "bright-sky": BrightSky, "nws": Nws}[settings.provider](settings)


def _decimal(degrees: float) -> str:
    return f"{degrees:.4f}".rstrip("0").rstrip(".")


def _lat_lon(place: Place) -> dict[str, Any]:
    return {"lat": _decimal(place.latitude), "lon": _decimal(place.longitude)}
