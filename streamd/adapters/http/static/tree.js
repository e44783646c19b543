// A series' place in its tree: its total, and its parts stacked under its own curve.

import { draw } from "./chart.js";
import { byId, html, put } from "./dom.js";

const link = (name, classes = "") => html("a", { href: `#${encodeURIComponent(name)}`, class: classes }, name);

export function showTotal(name) {
  put(byId("total"), ...(name ? ["Part of ", link(name)] : []));
}

/** Loads stack upward from zero, and exports downward. What the total has beyond them comes last. */
function stacked({ times, total, parts }) {
  const rest = total.map((load, at) => (load == null ? null : parts.reduce((left, part) => left - part.load[at], load)));
  const size = Math.max(...total.map(Math.abs)), edges = times.map(() => [0, 0]);
  const curves = parts.map(({ name, load }, index) => ({ kind: `part part-${index}`, label: name, load, isPart: true }));
  if (rest.some(load => Math.abs(load) > size / 500)) curves.push({ kind: "part rest", label: "The rest", load: rest });
  return curves.map(curve => ({
    ...curve,
    tell: ([from, to]) => [to - from],
    points: curve.load.map((load, at) => {
      const side = +(load < 0);
      return load == null ? [Date.parse(times[at]), null] : [Date.parse(times[at]), edges[at][side], (edges[at][side] += load)];
    }),
  }));
}

export function plotParts({ parts, load }, axis) {
  const layers = stacked(parts).map(layer => ({ ...layer, points: layer.points.filter(([x]) => x >= axis.from) }));
  const keys = layers.map(({ kind, label, isPart }) => (isPart ? link(label, `key ${kind}`) : html("span", { class: `key ${kind}` }, label)));
  put(byId("parts-legend"), html("b", {}, "Parts"), ...keys);
  draw(byId("parts"), { ...axis, name: "The parts, stacked", layers, zero: true, bare: true, value: load });
}
