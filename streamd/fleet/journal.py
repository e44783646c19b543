"""What the operator is told, in the log and among a series' faults, when its forecast changes its nature."""

import logging

from streamd.engine.forecast import Forecast
from streamd.fleet.series import Series
from streamd.fleet.snapshot import Fault
from streamd.logs import Throttle
from streamd.timeline.grid import iso
from streamd.timeline.types import Time

log = logging.getLogger(__name__)

_TROUBLES = {
    "absurd": "it is nowhere near the load; check its unit, and its `scale`",
    "poor": "it is far worse than our own forecast, or than it used to be",
}


class Journal:
    def __init__(self) -> None:
        self._throttle = Throttle(log)

    def tell(self, series: Series, before: Forecast | None, now: Time, is_small_fleet: bool) -> None:
        if series.published is None:
            return
        forecast = series.published.forecast
        if forecast.status != (before.status if before else "ok"):
            line = ": ".join(filter(None, (series.name, forecast.status, forecast.reason)))
            if forecast.status in ("stale", "degraded"):
                series.faults.append(Fault(now, forecast.status, forecast.reason or ""))
                self._throttle.warn((series.name, forecast.status), "%s", line)
            else:
                log.log(logging.INFO if is_small_fleet else logging.DEBUG, "%s", line)
        for name, standing in (forecast.opinions or {}).items():
            earlier = (before.opinions or {}).get(name) if before else None
            if standing.status in _TROUBLES and not (earlier and earlier.status == standing.status):
                detail = f"the opinion {name} is not used: {_TROUBLES[standing.status]}"
                series.faults.append(Fault(now, "bad_opinion", detail))
                self._throttle.warn((series.name, "opinion", name), "%s: %s", series.name, detail)
        if forecast.events or (before and before.events):
            new, old = _detected(forecast), _detected(before)
            for kind, start in sorted(new - old):
                self._throttle.warn(
                    (series.name, kind, start), "%s: detected: %s from %s", series.name, kind, iso(start)
                )
            for kind, start in sorted(old - new):
                log.info("%s: no longer in force: %s from %s", series.name, kind, iso(start))


def _detected(forecast: Forecast | None) -> set[tuple[str, Time]]:
    events = forecast.events if forecast else ()
    return {(one.kind, one.start) for one in events if one.source == "detected" and one.kind != "surprise"}
