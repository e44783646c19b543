// Events in words, and as spans of a chart.

import { amount, percent, sentence } from "./format.js";

const NAMES = { planned: "planned event" };

function size({ factor, add, load, share, onto, giver }, unit, scale) {
  const of = value => `${amount(value, scale)} ${unit ?? ""}`.trim();
  if (share != null) return giver ? `${percent(share, 0)} of ${giver}` : `${percent(share, 0)} onto ${onto}`;
  if (giver) return `from ${giver} onto ${onto}`;
  if (load != null) return of(load);
  const parts = [Math.abs((factor ?? 1) - 1) >= 0.005 && `× ${factor.toFixed(2)}`, Math.abs(add ?? 0) > scale / 500 && of(add).replace(/^\d/, "+$&")];
  return parts.filter(Boolean).join(" ");
}

export function eventText(event, { series, clock, size: scale }) {
  const [from, to] = [event.from, event.to].map(time => time && clock.both(Date.parse(time)));
  const name = event.kind === "surprise" ? "a surprise" : NAMES[event.kind] ?? `${event.source} ${event.kind}`;
  const words = [name, size(event, series.unit, scale), to ? `${from} to ${to}` : `from ${from}`].filter(Boolean);
  return `${sentence(words.join(", "))}${event.note ? `: ${event.note}` : ""}.`;
}

/** One with no end that is no longer in force has become the normal: only its start is marked. */
export function eventSpans({ events, forecast }) {
  const current = forecast.events ?? [], same = (a, b) => a.from === b.from && a.kind === b.kind && a.source === b.source;
  const past = events.filter(event => !current.some(one => same(one, event)));
  const span = (event, lasts) => ({
    kind: event.source, label: sentence(event.kind), from: Date.parse(event.from), to: event.to ? Date.parse(event.to) : lasts,
  });
  const open = event => (["outage", "surprise"].includes(event.kind) && event.source === "detected" ? Date.parse(forecast.origin) : Infinity);
  return [...past.map(event => span(event, Date.parse(event.from) + 1000 * forecast.step_seconds)), ...current.map(event => span(event, open(event)))];
}
