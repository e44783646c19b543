"""Queries and panels in the style that both dashboards share."""

from collections.abc import Sequence
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

PROMETHEUS = options.DataSourceRef(type_val="prometheus", uid="${prometheus}")
DAEMON = options.DataSourceRef(type_val="prometheus", uid="${api}")
SERIES_LINK = {"title": "Open the series", "url": "/d/streamd-series?var-series=${__value.text:percentencode}"}


def promql(expression: str, legend: str = "") -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(PROMETHEUS).expr(expression).legend_format(legend or "__auto").range()


def latest(expression: str, legend: str = "") -> prometheus.Dataquery:
    return promql(expression, legend).instant()


def rows(expression: str) -> prometheus.Dataquery:
    return latest(expression).format(PromQueryFormat.TABLE)


def curve(selector: str, legend: str = "") -> prometheus.Dataquery:
    """A query of the daemon's own /prometheus."""
    return promql(selector, legend).datasource(DAEMON)


def panel(made: Any, title: str, description: str, queries: Sequence[Any], width: int, height: int) -> Any:
    made.title(title).description(description).span(width).height(height)
    made.datasource(queries[0].build().datasource)
    return made.targets([query.ref_id(chr(ord("A") + index)) for index, query in enumerate(queries)])


def steps(base: str, *above: tuple[float, str]) -> dashboard.ThresholdsConfig:
    levels = [model.Threshold(value, color) for value, color in ((None, base), *above)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def figure(title: str, description: str, query: Any, unit: str, colours: Any = None, width: int = 4) -> stat.Panel:
    made = stat.Panel().unit(unit).thresholds(colours or steps("text")).graph_mode(options.BigValueGraphMode.NONE)
    made.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"])).no_value("none")
    return panel(made.decimals(1 if unit == "percentunit" else 0), title, description, [query], width, 4)


def legend() -> common.VizLegendOptions:
    made = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    return made.placement(options.LegendPlacement.BOTTOM)


def lines(title: str, description: str, queries: Sequence[Any], unit: str, width: int, height: int = 8) -> Any:
    made = timeseries.Panel().unit(unit).line_width(2).show_points(options.VisibilityMode.NEVER).legend(legend())
    made.tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI).sort(options.SortOrder.DESCENDING))
    return panel(made, title, description, queries, width, height)


def listing(title: str, description: str, queries: Sequence[Any], width: int, height: int = 8) -> table.Panel:
    return panel(table.Panel(), title, description, queries, width, height)


def style(custom: dict[str, Any] | None = None, **standard: Any) -> list[model.DynamicConfigValue]:
    """The properties of an override."""
    properties = standard | {f"custom.{key}": value for key, value in (custom or {}).items()}
    return [model.DynamicConfigValue(key, value) for key, value in properties.items()]


def colour(name: str) -> dict[str, str]:
    return {"mode": "fixed", "fixedColor": name}


def transform(name: str, **settings: Any) -> model.DataTransformerConfig:
    return model.DataTransformerConfig(id_val=name, options=settings)


def new_dashboard(uid: str, title: str, start: str, end: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("streamd").type(model.DashboardLinkType.DASHBOARDS).tags(["streamd"])
    made = dashboard.Dashboard(title).uid(uid).tags(["streamd"]).time(start, end).refresh("1m").link(others)
    source = dashboard.DatasourceVariable("prometheus").label("Prometheus").type("prometheus")
    source.regex(r"/^(?!streamd( shard \d+)?$).*/")  # not the daemons, which are sources of the same type
    return made.tooltip(model.DashboardCursorSync.CROSSHAIR).with_variable(source)


def finish(made: dashboard.Dashboard, panels: Sequence[Any]) -> model.Dashboard:
    for number, one in enumerate(panels, 1):
        made.with_panel(one.id(number))
    return made.build()
