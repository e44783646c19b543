"""Routes for what is derived from the forecast: the daily peak, the day-ahead schedule and scenarios."""

import threading
from contextlib import closing
from datetime import date, datetime
from zoneinfo import ZoneInfo

import orjson
from flask import Blueprint, Response, abort, request

from streamd.adapters.http import arguments
from streamd.adapters.http.overview import Look
from streamd.engine.forecast import QUANTILES
from streamd.engine.scenarios import METHODS, around, draw_errors
from streamd.errors import UserError
from streamd.fleet.risk import capacity_risk
from streamd.store.database import Database
from streamd.store.schedules import schedule_of
from streamd.store.series import SeriesStore
from streamd.timeline.duration import DAY

MOST_SCENARIO_VALUES = 250_000
_LONGEST_WAIT = 2.0  # seconds, so that a queue of requests cannot hold all of the server's threads


def products(look: Look) -> Blueprint:
    routes = Blueprint("products", __name__, url_prefix="/api/v1/series/<name>")
    simulating = threading.Lock()  # one at a time, so that a core is left for forecasting

    def stored_schedule(name: str) -> bytes:
        series = arguments.series_named(look, name)
        payload = series.schedule
        if text := request.args.get("date"):
            try:
                delivery = date.fromisoformat(text)
            except ValueError:
                abort(400, "`date` must be like 2026-03-01")
            with closing(Database(look().folder)) as database:
                payload = schedule_of(SeriesStore(database, series.key), delivery)
        return payload or abort(
            404, "there is no such schedule" if series.settings.schedule else "this series sets no `schedule`"
        )

    @routes.get("/peak")
    def peak(name: str) -> Response:
        published = arguments.series_named(look, name).published or abort(404, "this series has no forecast yet")
        return Response(published.peak, mimetype="application/json")

    @routes.get("/schedule")
    def schedule(name: str) -> Response:
        return Response(stored_schedule(name), mimetype="application/json")

    @routes.get("/schedule.csv")
    def schedule_csv(name: str) -> Response:
        document = orjson.loads(stored_schedule(name))
        zone, columns = ZoneInfo(document["timezone"]), ("load", *QUANTILES)
        lines = [",".join(("time", "local_time", *columns))]
        for point in document["points"]:
            local = datetime.fromisoformat(point["time"]).astimezone(zone).isoformat()
            lines.append(",".join((point["time"], local, *(repr(point[column]) for column in columns))))
        attachment = {"Content-Disposition": f"attachment; filename=schedule-{document['date']}.csv"}
        return Response("\n".join(lines) + "\n", headers=attachment, mimetype="text/csv")

    @routes.get("/scenarios")
    def scenarios(name: str) -> Response:
        series = arguments.series_named(look, name)
        published = series.published or abort(404, "this series has no forecast yet")
        day, horizon = DAY // published.forecast.step_seconds, len(published.forecast.load)
        method = arguments.choice("method", METHODS) or METHODS[0]
        count = arguments.count("count", 100, MOST_SCENARIO_VALUES // horizon, least=1)
        seed = arguments.count("seed", 0, 2**32 - 1)
        if not simulating.acquire(timeout=_LONGEST_WAIT):
            abort(429, "other scenarios are being drawn: try again in a moment")
        try:
            errors = draw_errors(published.errors, day, horizon, count, seed, method)
        except UserError as error:
            abort(404, str(error))
        finally:
            simulating.release()
        paths, forecast = around(published.forecast, errors), orjson.loads(published.payload)
        document = {key: forecast[key] for key in ("series", "origin", "step_seconds", "unit", "status")}
        document |= {"method": method, "seed": seed, "times": [point["time"] for point in forecast["points"]]}
        if series.settings.capacity is not None:
            document["capacity"] = capacity_risk(series.settings.capacity, paths)
        return Response(orjson.dumps(document | {"paths": paths.tolist()}), mimetype="application/json")

    return routes
