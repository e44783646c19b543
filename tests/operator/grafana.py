"""The requests that Grafana's Prometheus data source makes for a dashboard, as its source builds them."""

import re
import time

UTC_OFFSET = 19_800  # of the viewer
_WIDTH = 1500  # pixels, and so the most points


def seconds(duration):
    return int(duration[:-1]) * {"s": 1, "m": 60, "h": 3600, "d": 86400}[duration[-1]]


class View:
    """A dashboard that is open on one series. `sources` has a function that asks each data source, by its name."""

    def __init__(self, dashboard, sources, series):
        self.start, self.end = (time.time() + seconds(dashboard["time"][end][3:] or "0s") for end in ("from", "to"))
        self.values = {"__rate_interval": "2m", "__range_s": str(round(self.end - self.start))}
        self.options, self._sources = {}, sources
        for variable in dashboard["templating"]["list"]:
            name = variable["name"]
            options = self.options[name] = self._options(variable)
            current = series if name == "series" else variable.get("current", {}).get("value")
            if current == "$__all":
                self.values[name] = (
                    "(" + "|".join(re.sub(r"[$^*{}\[\]+?.()|\\]", r"\\\g<0>", one) for one in options) + ")"
                )
            else:
                self.values[name] = current or options[0]

    def filled(self, text):
        def value(found):
            known = self.values.get(found[1] or found[2])
            return found[0] if known is None else known.replace("\\", "\\\\").replace('"', '\\"')

        return re.sub(r"\$(\w+)|\$\{(\w+)\}", value, text)

    def source(self, of):
        return self._sources[self.filled(of["datasource"]["uid"])]

    def ask(self, panel, target):
        start, end = (
            (time.time() - seconds(panel["timeFrom"]), time.time()) if "timeFrom" in panel else (self.start, self.end)
        )
        ask, query = self.source(target), self.filled(target["expr"])
        if target["instant"]:
            return ask("query", query=query, time=round(end, 3))["result"]
        step = max(seconds(panel.get("interval", "30s")), int(end - start) // _WIDTH // 60 * 60)
        start, end = ((int(moment) + UTC_OFFSET) // step * step - UTC_OFFSET for moment in (start, end))
        if "streamd" not in self.filled(target["datasource"]["uid"]):  # the test's Prometheus is younger than a step
            start, end = start + time.time() - end, time.time()
        return ask("query_range", query=query, start=start, end=end, step=step)["result"]

    def _options(self, variable):
        pattern = self.filled(variable.get("regex", "//"))[1:-1]
        if variable["type"] == "datasource":
            return [name for name in sorted(self._sources) if re.search(pattern, name)]
        ask, query = self.source(variable), self.filled(variable["query"])
        if found := re.fullmatch(r"query_result\((.*)\)", query):
            rows = ask("query", query=found[1], time=self.end)["result"]
            lines = [", ".join(f'{key}="{value}"' for key, value in row["metric"].items()) for row in rows]
            return [re.search(pattern, line)[1] for line in lines]
        samples, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        return ask(f"label/{label}/values", start=int(self.start), end=int(self.end), **{"match[]": samples})
