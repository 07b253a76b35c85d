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
  return `${format.percent(Math.max(0, 100 * (cost / bound - 1)))} above the bound, ${format.number(bound)}`;
}

/** The least round figure above a value. @type {(value: number, step: number) => number} */
function ceiling(value, step) {
  if (value <= 0) return 1;
  const unit = step ** Math.max(0, Math.floor(Math.log(value) / Math.log(step)));
  const decade = unit * 10 ** Math.floor(Math.log10(value / unit));
  return decade * ([1.5, 2, 3, 4, 5, 6, 8].find((factor) => factor * decade > value * 1.05) ?? 12);
}

/** Splits a series at its gaps, into runs of x and y. @type {(history: Point[], series: Series, top: number) => number[][][]} */
function runs(history, series, top) {
  const times = history.map((point) => Date.parse(point.time));
  const span = Math.max(1, times[times.length - 1] - times[0]);
  /** @type {number[][][]} */
  const all = [[]];
  history.forEach((point, i) => {
    const value = series(point);
    if (value === undefined) all.push([]);
    else all[all.length - 1].push([(WIDTH * (times[i] - times[0])) / span, HEIGHT * (1 - value / top)]);
  });
  return all.filter((run) => run.length > 0);
}

/** @type {(chart: Chart, history: Point[], top: number) => SVGElement} */
function plot(chart, history, top) {
  const main = runs(history, chart.main, top);
  const second = chart.second ? runs(history, chart.second, top) : [];
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", "aria-hidden": true },
    svg("path", { class: "grid", d: `M0,0H${WIDTH}M0,${HEIGHT / 2}H${WIDTH}M0,${HEIGHT}H${WIDTH}` }),
    ...main.map((run) => svg("path", { class: "area", d: `M${run[0][0]},${HEIGHT}L${run.join("L")}V${HEIGHT}` })),
    ...main.map((run) => svg("path", { class: "line", d: `M${run.join("L")}h0` })),
    ...second.map((run) => svg("path", { class: "line second", d: `M${run.join("L")}h0` })));
}

/** @type {(chart: Chart, history: Point[], view: View) => HTMLElement} */
function card(chart, history, view) {
  const latest = history[history.length - 1];
  const value = chart.main(latest);
  const top = ceiling(Math.max(...history.flatMap((point) => [chart.main(point) ?? 0, chart.second?.(point) ?? 0])), chart.step ?? 1000);
  return html("figure", { class: "card chart" },
    html("figcaption", {}, chart.title, ...(view.server && !chart.whole ? [" on ", name(view.server)] : [])),
    html("p", {}, html("strong", {}, value === undefined ? "–" : chart.text(value)), value === undefined ? "no reading" : chart.note(latest, view)),
    plot(chart, history, top),
    html("footer", {}, html("span", {}, format.clock(history[0].time)), html("span", {}, `0 to ${chart.text(top)}`), html("span", {}, format.clock(latest.time))));
}

/** @type {(overview: Overview, view: View) => void} */
export function showCharts(overview, view) {
  show("charts", ...charts.map((chart) => card(chart, overview.history, view)));
}
