// The four charts of a series.

import { draw, roundTicks, timeTicks } from "./chart.js";
import { byId, html, put } from "./dom.js";
import { eventSpans } from "./events.js";
import { DAY, amount, duration, percent, sentence } from "./format.js";
import { plotParts } from "./tree.js";

const column = (points, ...keys) => points.map(point => [Date.parse(point.time), ...keys.map(key => point[key])]);
const alongside = (forecast, values) => forecast.points.map((point, index) => [Date.parse(point.time), values[index]]);

/** One for each limit. */
export function risksOf({ capacity }) {
  const both = [capacity?.import, capacity?.export].filter(Boolean);
  return both.length ? both : [capacity].filter(Boolean);
}

export function plotLoad(view) {
  const { forecast, history, past, peak, clock, days, size, load } = view;
  const origin = Date.parse(forecast.origin), ahead = forecast.points, to = Date.parse(ahead.at(-1).time);
  const measured = history.points.filter(point => Date.parse(point.time) >= origin - days * DAY);
  const from = measured.length ? Date.parse(measured[0].time) : origin;
  const earlier = past.points.filter(point => Date.parse(point.time) >= from);
  const layers = [
    { kind: "outer", label: "90% band", points: column(ahead, "q05", "q95") },
    { kind: "inner", label: "50% band", points: column(ahead, "q25", "q75") },
    { kind: "earlier", label: `Forecast ${past.lead.replace(/\D/, " $&")} before`, points: column(earlier, "load") },
    { kind: "forecast", label: "Forecast", points: column(ahead, "load") },
    { kind: "actual", label: "Actual", points: column(measured, "load") },
  ];
  const parts = Object.entries(forecast.components ?? {}).filter(([, values]) => values.some(value => Math.abs(value) > size / 200));
  if (parts.length > 1) layers.splice(2, 0, ...parts.map(([kind, values]) => ({ kind, label: sentence(kind), points: alongside(forecast, values) })));
  const keys = layers.filter(layer => layer.points.length && layer.kind !== "inner").reverse();
  const limits = risksOf(forecast).map(risk => risk.limit).filter(limit => Math.abs(limit) <= 1.5 * size); // a far one would flatten the load
  const count = Math.round((to - from) / (1000 * forecast.step_seconds)) + 1;
  for (const limit of limits) {
    layers.unshift({ kind: "limit", points: Array.from({ length: count }, (_, n) => [from + 1000 * n * forecast.step_seconds, limit]) });
  }
  if (limits.length) keys.push({ kind: "limit", label: "Capacity" });
  put(byId("legend"), ...keys.map(({ kind, label }) => html("span", { class: `key ${kind}` }, label)));
  put(byId("load-title"), forecast.unit ? `Load, ${forecast.unit}` : "Load");

  const warm = forecast.temperature != null && !view.parts; // there is room for one
  byId("parts").hidden = byId("parts-legend").hidden = !view.parts;
  byId("temperature").hidden = !warm;
  const axis = {
    from, to, origin, step: 1000 * forecast.step_seconds, place: clock.both,
    ticks: most => timeTicks(clock, from, to, most), digits: amount(-size, size).length,
  };
  const marks = (peak?.days ?? []).map(day => ({ x: Date.parse(day.time), y: day.load })).filter(mark => mark.x >= origin);
  draw(byId("chart"), { ...axis, name: "Actual load and forecast", layers, marks, spans: eventSpans(view), value: load });
  if (view.parts) plotParts(view, axis);
  if (!warm) return;
  const source = forecast.weather === "forecast" ? "the weather feed" : "our own estimate";
  draw(byId("temperature"), {
    ...axis, name: "Temperature", title: `Temperature, °C: measured, then ${source}`, bare: true,
    value: degrees => `${degrees.toFixed(1)} °C`,
    layers: [
      { kind: "weather", label: "Measured", points: column(measured, "temperature") },
      { kind: "assumed", label: "Assumed", points: alongside(forecast, forecast.temperature) },
    ],
  });
}

export function plotExplanation({ forecast, clock, size, load }) {
  const { points, explanation } = forecast, times = points.map(point => Date.parse(point.time));
  const top = points.reduce((best, point, index) => (point.load > points[best].load ? index : best), 0);
  const term = value => amount(value, size).replace(/^\d/, "+$&");
  put(
    byId("why-text"),
    `At its highest, ${clock.day(times[top]).slice(0, 3)} ${clock.time(times[top])}: the calendar gives ${load(explanation.calendar[top])}, ` +
      `weather ${term(explanation.weather[top])}, recent errors ${term(explanation.recent_errors[top])}.`,
  );
  draw(byId("why-chart"), {
    name: "What weather and recent errors add to the calendar's load", from: times[0], to: times.at(-1), zero: true,
    ticks: most => timeTicks(clock, times[0], times.at(-1), most), place: clock.both, value: load,
    layers: [
      { kind: "recent", label: "Recent errors", points: alongside(forecast, explanation.recent_errors) },
      { kind: "weather", label: "Weather", points: alongside(forecast, explanation.weather) },
    ],
  });
}

export const SOURCE = { published: "as published", replayed: "in a replay" };

/** By lead, each with the error of `naive`: as published, or from the replay until enough has been published. */
export function scoresOf(series, accuracy) {
  const scores = series.wape_source === "replayed" ? accuracy.scores.filter(score => score.model === "ensemble") : accuracy.published;
  return scores.map(score => ({ ...score, naive: score.skill == null ? null : score.wape / (1 - score.skill) }));
}

export function plotError({ series, forecast, accuracy }) {
  const scores = scoresOf(series, accuracy), hours = series.horizon_seconds / 3600;
  const line = key => scores.map(score => [score.lead_seconds / 3600, score[key]]);
  const coverage = scores.reduce((sum, score) => sum + score.coverage, 0) / scores.length;
  put(
    byId("trust-text"),
    scores.length
      ? `WAPE over ${duration(1000 * accuracy.window_seconds)}, ${SOURCE[series.wape_source ?? "published"]}. The 90% band held ${percent(coverage, 0)}.`
      : "Nothing is scored yet: a forecast is scored when its outcome is known.",
  );
  const others = Object.entries(forecast.opinions ?? {}).filter(([, { status }]) => status !== "absurd").map(([label], index) => ({
    kind: `part-${(index + 1) % 8}`, label,
    points: accuracy.scores.filter(score => score.model === `opinion:${label}`).map(score => [score.lead_seconds / 3600, score.wape]),
  }));
  const layers = [{ kind: "naive", label: "Naive", points: line("naive") }, ...others, { kind: "forecast", label: "Forecast", points: line("wape") }];
  put(byId("trust-legend"), ...layers.map(({ kind, label }) => html("span", { class: `key ${kind}` }, label)).reverse());
  byId("trust-chart").hidden = !scores.length;
  draw(byId("trust-chart"), {
    name: "Error by lead", from: 0, to: hours, zero: true, value: ratio => percent(ratio), place: at => `${duration(at * 3_600_000)} ahead`,
    yLabel: ratio => `${Number((100 * ratio).toPrecision(3))}%`,
    ticks: most => (hours % 12 ? roundTicks(0, hours, most) : [0, 1, 2, 3, 4].map(n => (n * hours) / 4)).map(x => ({ x, label: `${x} h` })),
    layers,
  });
}
