"""The four weather services on loopback, as their documentation describes them, all under one simulated sky.

To try streamd against it by hand: python -m tests.adapters.stand_in 8080
"""

import gzip
import json
import re
import sys
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np

from streamd.timeline.sun import UP, clear_sky, direction

PLACE = {"latitude": 35.123456, "longitude": -97.5}
HOUR, DAY = 3600, 86400


def weather_at(seconds, latitude=PLACE["latitude"], longitude=PLACE["longitude"]):
    seconds = np.asarray(seconds, float)
    cloud = 50 + 45 * np.sin(seconds / (9.1 * HOUR))
    return {
        "temperature": 12 + 6 * np.sin(seconds / (31 * HOUR)),
        "irradiance": clear_sky(direction(latitude, longitude, seconds)[..., UP]) * (1 - 0.008 * cloud),
        "cloud_cover": cloud,
        "wind_speed": 7 + 5 * np.sin(seconds / (17 * HOUR)),
        "humidity": 60 + 20 * np.sin(seconds / (23 * HOUR)),
    }


def _iso(seconds, form="%Y-%m-%dT%H:%M:%S+00:00"):
    return datetime.fromtimestamp(int(seconds), UTC).strftime(form)


def _midnight(day):
    return int(datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp())


def _hourly(start, end, *place):
    """Irradiance is the mean of the hour before."""
    times = np.arange(start, end, HOUR)
    return times, weather_at(times) | {"irradiance": weather_at(times - HOUR / 2, *map(float, place))["irradiance"]}


def open_meteo(query):
    names = {"temperature_2m": "temperature", "shortwave_radiation": "irradiance", "cloud_cover": "cloud_cover"}
    names |= {"wind_speed_10m": "wind_speed", "relative_humidity_2m": "humidity"}
    today = int(time.time()) // DAY * DAY
    start, end = today, today + DAY * int(query.get("forecast_days", 7))
    if "start_date" in query:
        start, end = _midnight(query["start_date"]), _midnight(query["end_date"]) + DAY
    times, sky = _hourly(start, end, query["latitude"], query["longitude"])
    hourly, units = {"time": [_iso(one, "%Y-%m-%dT%H:%M") for one in times]}, {"time": "iso8601"}
    for key in query["hourly"].split(","):
        name, _, days = key.partition("_previous_day")
        if name not in names:
            return 400, {"error": True, "reason": f"Cannot initialize WeatherVariable from invalid String value {key}"}
        is_kmh = name == "wind_speed_10m" and query.get("wind_speed_unit") != "ms"
        hourly[key] = (sky[names[name]] * (3.6 if is_kmh else 1) + int(days or 0) * (name == "temperature_2m")).tolist()
        units[key] = {"temperature_2m": "°C", "wind_speed_10m": "km/h" if is_kmh else "m/s"}.get(name, "")
    return 200, {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}


def met_no(query):
    if any(len(query[key].partition(".")[2]) > 4 for key in ("lat", "lon")):
        return 403, {}
    start = int(time.time()) // HOUR * HOUR
    keys = {"air_temperature": "temperature", "cloud_area_fraction": "cloud_cover", "wind_speed": "wind_speed"}
    keys["relative_humidity"] = "humidity"
    points = [
        {"time": _iso(one), "data": {"instant": {"details": {k: float(weather_at(one)[n]) for k, n in keys.items()}}}}
        for one in start + HOUR * np.r_[0:60, 60:220:6]
    ]
    meta = {"updated_at": _iso(start - HOUR), "units": {"air_temperature": "celsius", "wind_speed": "m/s"}}
    return 200, {"properties": {"meta": meta, "timeseries": points}}


def bright_sky(query):
    times, sky = _hourly(_midnight(query["date"]), _midnight(query["last_date"]) + 1, query["lat"], query["lon"])
    columns = {"temperature": sky["temperature"], "solar": sky["irradiance"] / 1000, "cloud_cover": sky["cloud_cover"]}
    columns |= {"wind_speed": 3.6 * sky["wind_speed"], "relative_humidity": sky["humidity"]}
    return 200, {
        "weather": [{"timestamp": _iso(t)} | {k: v[i] for k, v in columns.items()} for i, t in enumerate(times)]
    }


def nws_grid(query):
    start = int(time.time()) // HOUR * HOUR

    def layer(name, unit, hours, factor=1.0):
        values = [
            {
                "validTime": f"{_iso(one)}/PT{hours}H",
                "value": factor * float(weather_at(one + HOUR * (hours - 1) / 2)[name]),
            }
            for one in range(start, start + 7 * DAY, hours * HOUR)
        ]
        return {"uom": f"wmoUnit:{unit}", "values": values}

    layers = {"temperature": layer("temperature", "degC", 1), "skyCover": layer("cloud_cover", "percent", 1)}
    layers |= {"windSpeed": layer("wind_speed", "km_h-1", 3, 3.6), "relativeHumidity": layer("humidity", "percent", 2)}
    return 200, {"properties": {"updateTime": _iso(start - HOUR)} | layers}


ROUTES = {
    r"/v1/(forecast|archive)": open_meteo,
    r"/weatherapi/locationforecast/2\.0/compact": met_no,
    r"/weather": bright_sky,
    r"/points/-?\d+(\.\d{1,4})?,-?\d+(\.\d{1,4})?": lambda query: (
        200,
        {"properties": {"forecastGridData": "https://nws.invalid/gridpoints/OUN/97,83"}},
    ),
    r"/gridpoints/OUN/97,83": nws_grid,
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address, server = urlsplit(self.path), self.server
        server.requests.append((address.path, dict(parse_qsl(address.query)), self.headers))
        if server.mishap:
            return server.mishap(self)
        route = next((answer for path, answer in ROUTES.items() if re.fullmatch(path, address.path)), None)
        headers = {}
        if route is met_no:
            headers = {"Expires": formatdate(time.time() + 2 * HOUR, usegmt=True), "Last-Modified": server.modified}
            if self.headers["If-Modified-Since"] == server.modified:
                return self.answer(304, b"", **headers)
        if route is nws_grid:
            headers = {"Cache-Control": "public, max-age=5400"}
        status, document = route(server.requests[-1][1]) if route else (404, {"detail": "Not Found"})
        self.answer(status, gzip.compress(json.dumps(document).encode(), 1), **{"Content-Encoding": "gzip"}, **headers)

    def answer(self, status, body, **headers):
        self.send_response(status)
        for key, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(key, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@contextmanager
def stand_in(port=0):
    """Set its `mishap` to a function of the handler, to answer every request with that instead."""
    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        server.requests, server.mishap, server.modified = [], None, formatdate(time.time() - HOUR, usegmt=True)
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


if __name__ == "__main__":
    with stand_in(int(sys.argv[1])):
        threading.Event().wait()
