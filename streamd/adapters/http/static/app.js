// Polls the API, and says so plainly when it cannot. Addresses are relative, for a reverse proxy.

import { showInstead, showSeries } from "./detail.js";
import { byId, say } from "./dom.js";
import { showFleet } from "./fleet.js";
import { DAY, duration, sentence } from "./format.js";

const EVERY = 2000, PATIENCE = 10_000, ROWS = 200, LARGE_FLEET = 500;

const state = { days: innerWidth < 600 ? 1 : 3, filter: "", first: null, data: null, now: 0, answered: null, round: 0, timer: null };

/** Null for a 404: there is no such thing yet. */
async function get(path, query = {}) {
  const address = new URL(`api/v1/${path}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE) });
  if (response.status === 404) return null;
  if (!response.ok) throw Object.assign(new Error(), { code: response.status });
  return response.json();
}

function asked() {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return location.hash.slice(1);
  }
}

async function fetchSeries(name) {
  const path = `series/${encodeURIComponent(name)}`, series = await get(path), { days } = state;
  if (!series?.name) return null;
  const faults = await get(`${path}/faults`), forecast = series.origin && (await get(`${path}/forecast`));
  if (!forecast) return { series, faults };
  const span = { from: Date.parse(forecast.origin) - days * DAY, to: forecast.origin };
  const [history, past, accuracy, peak, events, parts] = await Promise.all([
    get(`${path}/history`, span), get(`${path}/past-forecasts`, span), get(`${path}/accuracy`), get(`${path}/peak`),
    get(`${path}/events`, { from: span.from }), forecast.tree?.parts && get(`${path}/parts`, span),
  ]);
  return { series, faults, forecast, history, past, accuracy, peak, parts, days, events: events?.events ?? [] };
}

async function fetchAll() {
  const query = { q: byId("search").value, status: state.filter, sort: "worst", limit: ROWS };
  const [status, fleet] = await Promise.all([get("status"), get("series", query)]);
  // The order changes as errors do, and the page must not jump with it.
  state.first ??= (fleet.series.find(one => one.origin) ?? fleet.series[0])?.name;
  const name = asked() || state.first;
  return { status, fleet, name, data: name ? await fetchSeries(name) : null };
}

function show({ status, fleet, name, data }) {
  Object.assign(state, { data, now: Date.parse(status.time), answered: Date.now() });
  document.body.classList.remove("old");
  say("version", status.version + (status.shard ? ` · shard ${status.shard}` : ""));
  say("pulse", status.problems.length ? "Needs attention" : "Live", `status ${status.problems.length ? "bad" : "ok"}`);
  say("problems", status.problems.map(problem => `${sentence(problem)}.`).join("\n"));
  for (const button of byId("ranges").children) button.setAttribute("aria-pressed", +button.dataset.days === state.days);
  showFleet(fleet, name, state.filter);
  if (data) showSeries(data, state.now);
  else if (name) showInstead("No such series", `This daemon does not serve ${name}.`);
  else if (status.templates.length) showInstead("Waiting for the first meter", `A series is made for each topic that matches ${status.templates.join(" or ")}.`);
  else showInstead("No series", "None of the config's series falls to this shard.");
}

const redraw = () => state.data && showSeries(state.data, state.now);

function showSilence(code) {
  const age = state.answered && ` What you see is ${duration(Date.now() - state.answered)} old.`;
  document.body.classList.add("old");
  say("pulse", "No contact", "status bad");
  say("problems", `The daemon ${code ? `answers with HTTP error ${code}` : "does not answer"}.${age ?? ""}`);
  redraw(); // the notice has taken some of the charts' room
}

async function refresh() {
  const round = ++state.round;
  clearTimeout(state.timer);
  const replies = await fetchAll().catch(error => error);
  if (round !== state.round) return; // the user has asked for something else meanwhile
  const large = replies.fleet && Object.values(replies.fleet.counts).reduce((sum, count) => sum + count) > LARGE_FLEET;
  state.timer = setTimeout(refresh, large ? 5 * EVERY : EVERY);
  if (replies.fleet) show(replies);
  else showSilence(replies.name === "Error" && replies.code); // a timeout has a code too
}

function onButton(id, change) {
  byId(id).addEventListener("click", event => {
    if (event.target.tagName !== "BUTTON") return;
    change(event.target.dataset);
    refresh();
  });
}

onButton("ranges", ({ days }) => (state.days = +days));
onButton("counts", ({ status }) => (state.filter = status === state.filter ? "" : status));
byId("search").addEventListener("input", () => {
  clearTimeout(state.timer);
  state.timer = setTimeout(refresh, 150);
});
addEventListener("hashchange", refresh);
addEventListener("resize", redraw);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
