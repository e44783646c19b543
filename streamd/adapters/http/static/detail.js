// One series: its status, headline figures, charts and faults, or what it is waiting for.

import { byId, html, put, say } from "./dom.js";
import { eventText } from "./events.js";
import { AT_RISK, STATUS, amount, duration, percent, sentence, siteClock } from "./format.js";
import { SOURCE, plotError, plotExplanation, plotLoad, risksOf, scoresOf } from "./plots.js";
import { showTotal } from "./tree.js";

const MOST_EVENTS = 3;
const NOT_USED = { silent: "nothing has come", absurd: "absurd: check its unit", poor: "too poor to use", paused: "rests during the event" };
const OLD_WEATHER = 12 * 3_600_000, LITTLE_WEATHER = 0.5; // as in the alert

export function showSeries(data, now) {
  const { series, forecast } = data, clock = siteClock(series.timezone);
  const outlived = forecast != null && Date.parse(forecast.valid_until) < now;
  document.title = `${series.name} · streamd`;
  document.body.classList.toggle("outlived", outlived);
  say("name", series.name);
  say("status", STATUS[series.status], `status ${series.status}`);
  say("about", forecast ? `Forecast from ${clock.full(Date.parse(forecast.origin))} · ${clock.zone}` : clock.zone);
  showTotal(series.total);
  say("schedule", series.has_schedule && "Day-ahead schedule (CSV)");
  byId("schedule").href = `api/v1/series/${encodeURIComponent(series.name)}/schedule.csv`;
  const old = outlived && `This forecast is old: it was issued ${duration(now - Date.parse(forecast.issued))} ago.`;
  const advice = series.reason?.startsWith("no load") ? " The forecast goes on from the last load that arrived." : "";
  const reason = forecast && series.reason && `${series.status === "warming_up" ? "It has " + series.reason : sentence(series.reason)}.${advice}`.replaceAll("`", "");
  say("reason", [reason, old, feedNote(forecast)].filter(Boolean).join(" "), `notice ${outlived ? "bad" : series.status === "ok" ? "warning" : series.status}`);
  byId("detail").hidden = !forecast;
  byId("waiting").hidden = Boolean(forecast);
  showFaults(data, clock, now);
  if (!forecast) say("events", "");
  if (!forecast) return put(byId("waiting"), ...waitingFor(series, now));

  const size = Math.max(...forecast.points.flatMap(point => [Math.abs(point.q05), Math.abs(point.q95)]));
  const view = { ...data, clock, now, size, load: value => `${amount(value, size)} ${series.unit ?? ""}`.trim() };
  const events = forecast.events ?? [], more = events.length > MOST_EVENTS ? [`And ${events.length - MOST_EVENTS} more.`] : [];
  const tone = events.some(event => event.source === "detected") ? "detected" : "declared";
  say("events", [...events.slice(0, MOST_EVENTS).map(event => eventText(event, view)), ...more].join("\n"), `notice ${tone}`);
  put(byId("figures"), ...figures(view));
  for (const plot of [plotLoad, plotExplanation, plotError]) plot(view);
}

function feedNote(forecast) {
  const feed = forecast?.weather_feed, age = feed && Date.parse(forecast.origin) - Date.parse(feed.issued);
  if (!feed || (age < OLD_WEATHER && feed.coverage >= LITTLE_WEATHER)) return "";
  return `The weather forecast ${age < OLD_WEATHER ? "" : `is ${duration(age)} old, and `}covers ${percent(feed.coverage, 0)} of the horizon.`;
}

/** With no series to show. */
export function showInstead(title, text) {
  document.title = "streamd";
  for (const id of ["name", "status", "about", "schedule", "reason", "events"]) say(id, "");
  showTotal(null);
  byId("detail").hidden = byId("health").hidden = true;
  byId("waiting").hidden = false;
  put(byId("waiting"), html("h2", {}, title), html("p", {}, text));
}

function waitingFor(series, now) {
  if (series.learned != null) return [html("h2", {}, "Learning its history"), html("p", {}, `${percent(series.learned, 0)} is done.`)];
  const example = JSON.stringify({ time: new Date(now).toISOString().replace(/\.\d+/, ""), load: 412.5, temperature: 21.4 });
  const native = series.format === "native";
  const [waiting, ...problems] = (series.reason ?? "waiting for a forecast").split("; ");
  const state = [
    html("h2", {}, sentence(waiting)),
    ...(problems.length ? [html("p", { class: "notice degraded" }, `${sentence(problems.join("; ")).replaceAll("`", "")}.`)] : []),
    html("p", {}, `The first forecast follows the first whole interval of ${duration(1000 * series.step_seconds)}.`),
  ];
  if (series.readings.accepted || !series.topic) return state;
  return [
    ...state,
    html("p", {}, native ? `Publish readings like this on ${series.topic}:` : `It reads the format ${series.format} on ${series.topic}.`),
    ...(native ? [html("pre", {}, example)] : []),
    html("p", {}, "If readings are being sent and none arrives here, this shows how each message is understood:"),
    html("pre", {}, "streamd check CONFIG --listen"),
  ];
}

function figures({ series, forecast, history, peak, accuracy, clock, now, size }) {
  const tile = (label, value, unit, note, tone = "") =>
    html(
      "div", { class: `card ${tone}` },
      html("dt", { class: "quiet" }, label),
      html("dd", {}, html("b", {}, value), html("span", { class: "quiet" }, unit ? ` ${unit}` : "")),
      html("dd", { class: "quiet" }, note),
    );
  const load = (label, point, note) => tile(label, amount(point.load, size), series.unit, note);
  const band = point => `${amount(point.q05, size)} to ${amount(point.q95, size)}`;
  const latest = history.points.findLast(point => point.load != null), [next] = forecast.points;
  const score = scoresOf(series, accuracy).findLast(one => one.lead_seconds <= 86_400);
  const origin = Date.parse(forecast.origin);
  const plants = Object.entries(forecast.installed ?? {}).filter(([, installed]) => installed > size / 50);
  const dayTile = (what, day) => {
    const at = Date.parse(day.time), name = { [clock.day(now)]: "today", [clock.day(now + 864e5)]: "tomorrow" }[clock.day(at)] ?? clock.day(at);
    return load(`${what} ${name}, ${clock.time(at)}`, day, day.q05 === day.q95 ? "measured" : band(day));
  };
  return [
    latest && load("Latest load", latest, clock.both(Date.parse(latest.time))),
    load(`Forecast for ${clock.time(origin)}`, next, band(next)),
    ...(peak?.days ?? []).flatMap(day => [dayTile("Peak", day), day.lowest && dayTile("Lowest", day.lowest)]),
    series.wape != null && score &&
      tile(`Error ${series.lead.replace(/\D/, " $&")} ahead`, percent(series.wape), SOURCE[series.wape_source], `naive: ${percent(score.naive)}`, score.skill < -0.05 ? "warning" : ""),
    ...risksOf(forecast).map(({ limit, probability }) =>
      tile(limit < 0 ? "Export risk" : "Capacity risk", percent(probability, 0), "", `over ${amount(Math.abs(limit), size)} ${series.unit ?? ""}`, probability > AT_RISK ? "bad" : "")),
    Math.abs(forecast.tree?.remainder?.[0]) > size / 1000 &&
      tile("Remainder", amount(forecast.tree.remainder[0], size), series.unit, "beyond its parts", forecast.tree.meter_disagrees ? "warning" : ""),
    ...Object.entries(forecast.opinions ?? {}).map(([name, { status, gain }]) => {
      const weights = forecast.explanation.weights[`opinion:${name}`], weight = weights.reduce((sum, one) => sum + one) / weights.length;
      const worth = gain == null ? "no record yet" : `${gain < 0 ? "adds" : "saves"} ${percent(Math.abs(gain), 0)} of the error`;
      return tile(`Opinion ${name}`, percent(weight, 0), "weight", NOT_USED[status] ?? worth, ["silent", "absurd", "poor"].includes(status) ? "warning" : "");
    }),
    ...plants.map(([source, installed]) => tile(`Installed ${source}`, amount(installed, size), series.unit, "estimated")),
  ].filter(Boolean);
}

function showFaults({ series, faults }, clock, now) {
  byId("health").hidden = false;
  const counts = Object.entries(series.readings).filter(([, count]) => count);
  const tally = counts.map(([result, count]) => `${count.toLocaleString("en")} ${result.replaceAll("_", " ")}`).join(", ");
  const heard = series.readings.accepted ? ` Last: ${duration(now - Date.parse(series.heard))} ago.` : "";
  const lags = series.meters.filter(meter => Math.abs(meter.lag_seconds) >= 60).map(({ name, lag_seconds: lag }) =>
    ` ${series.meters.length > 1 ? `Meter ${name}` : "The meter"} is ${duration(1000 * Math.abs(lag))} ${lag > 0 ? "behind" : "ahead"}.`);
  const none = series.topic ? "No reading since the daemon started." : "Its load is the sum of its parts'.";
  put(byId("readings"), tally ? `Readings: ${tally}.${heard}${lags.join("")}` : none);
  const rows = faults.faults.map(({ time, cause, detail }) =>
    html(
      "li", {},
      html("time", { datetime: time }, clock.both(Date.parse(time))),
      html("span", { class: `status ${cause === "stale" ? "bad" : "warning"}` }, sentence(cause.replaceAll("_", " "))),
      html("div", {}, detail),
    ),
  );
  put(byId("faults"), ...(rows.length ? rows : [html("li", { class: "status ok" }, "None since the daemon started")]));
}
