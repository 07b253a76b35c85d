// @ts-check

const threeDigits = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const twoDecimals = new Intl.NumberFormat("en", { maximumFractionDigits: 2 });

/** @type {(value: number, step: number, units: string[]) => string} */
function scaled(value, step, units) {
  let unit = 0;
  for (; value >= step && unit < units.length - 1; unit++) value /= step;
  return `${threeDigits.format(value)} ${units[unit]}`;
}

/** @type {(value: number) => string} */
export const number = (value) => twoDecimals.format(value);
/** @type {(value: number) => string} */
export const rounded = (value) => threeDigits.format(value);
/** @type {(value: number) => string} */
export const percent = (value) => `${value.toFixed(value < 99.95 ? 1 : 0)}%`;
/** @type {(value: number) => string} */
export const bytes = (value) => scaled(value, 1024, ["B", "KiB", "MiB", "GiB", "TiB"]);
/** @type {(value: number) => string} */
export const rate = (value) => scaled(Math.round(value), 1000, ["pps", "kpps", "Mpps", "Gpps"]);
/** @type {(perSecond: number) => string} */
export const bits = (perSecond) => scaled(perSecond, 1000, ["bps", "kbps", "Mbps", "Gbps", "Tbps"]);
/** @type {(value: number) => string} */
export const microseconds = (value) => scaled(value, 1000, ["µs", "ms", "s"]);
/** @type {(time: string) => string} */
export const clock = (time) => new Date(time).toLocaleTimeString("en-GB");
/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Names that are numbered differ at their ends: flow-1012 becomes f1012. @type {(name: string) => string} */
export const brief = (name) => (name.length > 5 ? name.replace(/^(\p{L}).*?(\d+)$/u, "$1$2") : name);

/** @type {Map<string, number>} */
const hues = new Map();

/**
 * A flow keeps its hue while the page is open. Steps of the golden angle keep
 * the flows that are first seen together far apart.
 * @param {string} flow
 */
export function hue(flow) {
  if (!hues.has(flow)) hues.set(flow, Math.round(255 + hues.size * 137.508) % 360);
  return hues.get(flow);
}
