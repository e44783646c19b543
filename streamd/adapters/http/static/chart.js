// A line chart in SVG. A layer is {kind, label, points}: kind is its CSS class, and a point is [x, y], or for a band
// [x, low, high]. A null, or a jump in x of more than `step`, breaks the line.

import { html, svg } from "./dom.js";
import { HOUR } from "./format.js";

const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

export function roundTicks(low, high, most) {
  const rough = (high - low) / Math.max(most, 1), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(factor => power * factor >= rough * 0.999);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

/** On the site's whole hours, found by asking its clock: days of 23 or 25 hours need no special case. */
export function timeTicks(clock, from, to, most) {
  const hours = [1, 2, 3, 6, 12, 24, 48, 96].find(count => (to - from) / HOUR / count <= most) ?? 168;
  const ticks = [], quarter = HOUR / 4;
  let days = 0;
  for (let x = Math.ceil(from / quarter) * quarter; x <= to; x += quarter) {
    const time = clock.time(x);
    if (time === "00:00") {
      if (days++ % Math.ceil(hours / 24) === 0) ticks.push({ x, label: clock.day(x).replace(/ \w+$/, ""), strong: true });
    } else if (time.endsWith(":00") && parseInt(time, 10) % hours === 0) ticks.push({ x, label: time });
  }
  return ticks;
}

function runs(points, step) {
  const found = [];
  let last = null;
  for (const point of points.filter(one => one[1] != null)) {
    if (last === null || point[0] - last > step) found.push([]);
    found.at(-1).push(point);
    last = point[0];
  }
  return found;
}

function outline(run, x, y) {
  const edge = (points, column) => points.map(point => `${x(point[0]).toFixed(1)},${y(point[column]).toFixed(1)}`).join("L");
  return run[0].length === 3 ? `M${edge(run, 1)}L${edge([...run].reverse(), 2)}Z` : `M${edge(run, 1)}h0`;
}

function extent(layers, zero) {
  let low = zero ? 0 : Infinity, high = zero ? 0 : -Infinity;
  for (const value of layers.flatMap(layer => layer.points.flatMap(point => point.slice(1)))) {
    if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const margin = Math.max(0.08 * (high - low), 1e-4 * Math.abs(high)) || 1;
  return [zero && low === 0 ? 0 : low - margin, high + margin];
}

export function draw(box, chart) {
  const { layers, from, to, step = Infinity, origin, marks = [], spans = [], yLabel = y => y.toLocaleString("en", { maximumFractionDigits: 6 }) } = chart;
  const em = rem(), { clientWidth: width, clientHeight: height } = box;
  if (!width || !height) return;
  const [low, high] = extent(layers, chart.zero);
  const top = (chart.title || origin ? 1.3 : 0.4) * em, bottom = height - (chart.bare ? 0.2 : 1.4) * em;
  const levels = roundTicks(low, high, Math.max((bottom - top) / (2.4 * em), 4.5));
  const left = Math.max(2.8, 0.7 + 0.5 * Math.max(chart.digits ?? 0, ...levels.map(one => yLabel(one).length))) * em;
  const right = width - 0.3 * em;
  const x = value => left + ((value - from) / (to - from || 1)) * (right - left);
  const y = value => bottom - ((value - low) / (high - low)) * (bottom - top);
  const text = (words, at, level, anchor, strong) => svg("text", { x: at, y: level, "text-anchor": anchor, class: strong ? "strong" : "" }, words);
  const upright = (at, kind) => svg("line", { x1: at, x2: at, y1: top, y2: bottom, class: kind });

  const picture = svg("svg", { role: "img", "aria-label": chart.name });
  if (origin) picture.append(svg("rect", { class: "future", x: x(origin), y: top, width: right - x(origin), height: bottom - top }));
  let labelled = -Infinity;
  for (const span of spans.filter(one => one.to > from && one.from < to).sort((a, b) => a.from - b.from)) {
    const [start, end] = [x(Math.max(span.from, from)), x(Math.min(span.to, to))];
    picture.append(svg("rect", { class: `event ${span.kind}`, x: start, y: top, width: end - start, height: bottom - top }));
    if (start < labelled) continue;
    picture.append(text(span.label, Math.min(start, right - 3.5 * em), top - 0.35 * em, "start"));
    labelled = start + 4 * em;
  }
  for (const level of levels) {
    picture.append(svg("line", { x1: left, x2: right, y1: y(level), y2: y(level), class: level ? "" : "strong" }));
    picture.append(text(yLabel(level).replace("-", "−"), left - 0.5 * em, y(level) + 0.27 * em, "end"));
  }
  for (const tick of chart.ticks((right - left) / (4.2 * em))) {
    if (tick.strong) picture.append(upright(x(tick.x), "strong"));
    const centre = Math.min(x(tick.x), width - 0.25 * em * tick.label.length);
    if (!chart.bare) picture.append(text(tick.label, centre, height - 0.25 * em, "middle", tick.strong));
  }
  if (chart.title) picture.append(text(chart.title, left, top - 0.35 * em, "start"));
  for (const { kind, points } of layers) {
    picture.append(svg("path", { class: kind, d: runs(points, step).map(run => outline(run, x, y)).join("") }));
  }
  for (const mark of marks.filter(one => one.x >= from && one.x <= to && one.y >= low && one.y <= high)) {
    picture.append(svg("circle", { class: "forecast", cx: x(mark.x), cy: y(mark.y), r: 0.28 * em }));
  }
  box.replaceChildren(picture);

  const cursor = upright(0, "cursor"), tip = html("div", { class: "tip card" });
  const places = layers.filter(layer => layer.label).flatMap(layer => layer.points.map(point => point[0]));
  const point = () => {
    if (box.pointer == null || !places.length) return [cursor, tip].forEach(node => node.remove());
    const at = places.reduce((best, one) => (Math.abs(x(one) - box.pointer) < Math.abs(x(best) - box.pointer) ? one : best));
    const rows = layers.flatMap(({ kind, label, points, tell = values => values }) => {
      const values = points.find(one => one[0] === at && one[1] != null)?.slice(1);
      if (!label || !values) return [];
      return html("div", {}, html("span", { class: `key ${kind}` }, label), html("b", {}, tell(values).map(chart.value).join(" to ")));
    });
    tip.replaceChildren(html("div", { class: "quiet" }, chart.place(at)), ...rows.reverse());
    picture.append(cursor);
    box.append(tip);
    for (const end of ["x1", "x2"]) cursor.setAttribute(end, x(at));
    tip.style.left = `${Math.max(x(at) > width / 2 ? x(at) - tip.offsetWidth - em : x(at) + em, 0)}px`;
  };
  box.onpointerdown = box.onpointermove = event => {
    box.pointer = event.clientX - box.getBoundingClientRect().left;
    point();
  };
  box.onpointerleave = () => {
    box.pointer = null;
    point();
  };
  point();
}
