// The list of series, and the counts by status that filter it.

import { byId, html, put } from "./dom.js";
import { AT_RISK, STATUS, amount, percent, sentence } from "./format.js";

export function showFleet({ counts, matched, series }, chosen, filter) {
  const filters = Object.entries(counts).filter(([status, count]) => count || status === filter);
  put(
    byId("counts"),
    ...filters.map(([status, count]) =>
      html(
        "button", { class: `status ${status}`, "data-status": status, "aria-pressed": status === filter },
        `${count.toLocaleString("en")} ${status === "ok" ? "OK" : STATUS[status].toLowerCase()}`,
      ),
    ),
  );
  put(byId("fleet"), ...nested(series).map(one => row(one, one.name === chosen)));
  const rest = matched - series.length;
  put(byId("more"), rest ? `${rest.toLocaleString("en")} more: search to find them.` : matched || !filters.length ? "" : "No series matches.");
}

/** Parts under their total. A tree stands where its worst series would. */
function nested(series) {
  const byName = new Map(series.map(one => [one.name, one])), below = new Map();
  const place = one => {
    const total = byName.get(one.total);
    if (total) place(total);
    below.set(total, (below.get(total) ?? new Set()).add(one));
  };
  series.forEach(place);
  const under = (total, depth) => [...(below.get(total) ?? [])].flatMap(one => [{ ...one, depth }, ...under(one, depth + 1)]);
  return under(undefined, 0);
}

function row({ name, status, wape, load, unit, events, risk, depth }, chosen) {
  const notes = [...new Set(events)].map(sentence).concat(risk > AT_RISK ? "At risk" : []);
  const link = html(
    "a", { href: `#${encodeURIComponent(name)}`, title: name, "aria-current": chosen },
    html("span", {}, name),
    html("span", {}, percent(wape)),
    html("span", { class: `status ${risk > AT_RISK ? "bad" : status}` }, [load == null ? "Waiting" : STATUS[status], ...notes].join(" · ")),
    html("span", { class: "quiet" }, load == null ? "" : `${amount(load)} ${unit ?? ""}`),
  );
  return html("li", { "data-depth": Math.min(depth, 3) }, link);
}
