// @ts-check
/** @import { Overview, Point, View } from "./types.js" */
import { html, name, show, svg } from "./dom.js";
import * as format from "./format.js";

/** @typedef {(point: Point) => number | undefined} Series Undefined is a gap, which is never drawn as zero. */

/**
 * @typedef {object} Chart
 * @property {string} title
 * @property {Series} main
 * @property {Series} [second] drawn dashed
 * @property {(value: number) => string} text
 * @property {(point: Point, view: View) => string} note
 * @property {number} [step] between units, 1000 unless given
 * @property {boolean} [whole] always of the whole deployment
 */

const WIDTH = 300;
const HEIGHT = 60;

/** @type {Chart[]} */
const charts = [
  {
    title: "Cost", whole: true, text: format.number, note: gapNote,
    main: (point) => point.cost, second: (point) => point.lower_bound || undefined,
  },
  {
    title: "CPU", text: format.percent, main: (point) => point.reading?.cpu_percent,
    note: (_, view) => (view.server ? "of its host" : "of a host, on average"),
  },
  {
    title: "Memory", step: 1024, text: format.bytes, main: (point) => point.reading?.memory_bytes,
    note: () => "resident and hugepages",
  },
  {
    title: "Packets through VNFs", text: format.rate,
    main: (point) => point.reading?.pps, second: (point) => point.reading?.dropped_pps,
    note: (point) => `${format.rate(point.reading?.dropped_pps ?? 0)} dropped`,
  },
];

/** @param {Point} point */
function gapNote({ cost, lower_bound: bound }) {
  if (!bound) return cost ? "bound not yet computed" : "";
  return `${format.percent(Math.max(0, 100 * (cost / bound - 1)))} over bound ${format.number(bound)}`;
}

/** The least round figure above a value. @type {(value: number, step: number) => number} */
function ceiling(value, step) {
  if (value <= 0) return 1;
  const unit = step ** Math.max(0, Math.floor(Math.log(value) / Math.log(step)));
  const decade = unit * 10 ** Math.floor(Math.log10(value / unit));
  return decade * ([1.5, 2, 3, 4, 5, 6, 8, 10].find((factor) => factor * decade > value * 1.05) ?? 15);
}

/** The x of each point. @type {(history: Point[]) => number[]} */
function places(history) {
  const times = history.map((point) => Date.parse(point.time));
  const span = times[times.length - 1] - times[0];
  return times.map((time) => (span > 0 ? (WIDTH * (time - times[0])) / span : WIDTH));
}

/** Splits a series at its gaps, into runs of x and y. @type {(history: Point[], series: Series, top: number) => number[][][]} */
function runs(history, series, top) {
  /** @type {number[][][]} */
  const all = [[]];
  places(history).forEach((x, i) => {
    const value = series(history[i]);
    if (value === undefined) all.push([]);
    else all[all.length - 1].push([x, HEIGHT * (1 - value / top)]);
  });
  return all.filter((run) => run.length > 0);
}

/** @type {(chart: Chart, history: Point[], top: number, chosen: number) => SVGElement} */
function plot(chart, history, top, chosen) {
  const main = runs(history, chart.main, top);
  const second = chart.second ? runs(history, chart.second, top) : [];
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": true },
    svg("path", { class: "grid", d: `M0,0H${WIDTH}M0,${HEIGHT / 2}H${WIDTH}M0,${HEIGHT}H${WIDTH}` }),
    ...main.map((run) => svg("path", { class: "area", d: `M${run[0][0]},${HEIGHT}L${run.join("L")}V${HEIGHT}` })),
    ...main.map((run) => svg("path", { class: "line", d: `M${run.join("L")}h0` })),
    ...second.map((run) => svg("path", { class: "line second", d: `M${run.join("L")}h0` })),
    chosen < history.length - 1 && svg("path", { class: "cursor", d: `M${places(history)[chosen]},0V${HEIGHT}` }));
}

/** @type {(chart: Chart, history: Point[], view: View, chosen: number) => HTMLElement} */
function card(chart, history, view, chosen) {
  const point = history[chosen];
  const value = chart.main(point);
  const top = ceiling(Math.max(...history.flatMap((past) => [chart.main(past) ?? 0, chart.second?.(past) ?? 0])), chart.step ?? 1000);
  return html("figure", { class: "card chart" },
    html("figcaption", {},
      html("span", {}, chart.title, ...(view.server && !chart.whole ? [" on ", name(view.server)] : [])),
      chosen < history.length - 1 && html("time", {}, format.clock(point.time))),
    html("p", {}, html("strong", {}, value === undefined ? "–" : chart.text(value)), value === undefined ? "no reading" : chart.note(point, view)),
    html("div", { class: "axis" }, html("span", {}, chart.text(top)), html("span", {}, "0")),
    plot(chart, history, top, chosen),
    html("footer", {}, ...[history[0], history[history.length - 1]].map((end) => html("span", {}, format.clock(end.time)))));
}

/**
 * @param {Overview} overview
 * @param {View} view
 * @param {number} cursor where the figures are read, from 0 for the oldest point to 1 for the newest
 */
export function showCharts({ history }, view, cursor) {
  const chosen = places(history).findIndex((x) => x >= cursor * WIDTH - 1e-6);
  show("charts", ...charts.map((chart) => card(chart, history, view, chosen)));
}

/** @param {PointerEvent} event */
export function cursorOf(event) {
  const box = event.target instanceof Element && event.target.closest(".chart svg")?.getBoundingClientRect();
  return box ? Math.min(1, (event.clientX - box.left) / box.width) : 1;
}
