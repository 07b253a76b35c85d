// @ts-check
/** @import { Link, Overview, Way } from "./types.js" */
import { byID, html, name, show } from "./dom.js";
import * as format from "./format.js";

/** From this share of its speed, a link is marked as nearly full. */
const NEARLY_FULL = 0.9;

/** @type {(link: Link, direction: "up" | "down") => HTMLElement} */
function meter(link, direction) {
  const share = link.speed ? link[direction] / link.speed : 0;
  return html("span", { class: share >= NEARLY_FULL ? "meter full" : "meter", "--use": `${Math.min(100, 100 * share)}%` },
    html("small", {}, direction), format.bits(link[direction]));
}

/** @type {(link: Link) => HTMLElement} */
function linkRow(link) {
  return html("li", {},
    html("span", { class: "subject", title: `The uplink of ${link.switch ? "switch" : "server"} ${link.name}` },
      name(link.name), html("small", {}, " to ", link.to ? name(link.to) : "the root")),
    meter(link, "up"), meter(link, "down"),
    html("span", { class: "share" }, link.speed > 0 && html("strong", {}, format.percent(100 * link.load)),
      html("small", {}, link.speed ? ` of ${format.bits(link.speed)}` : "no limit")));
}

/** @param {Overview} overview */
export function showLinks({ links = [], links_found: found = 0, link_cost: cost }) {
  byID("link-card").hidden = links.length === 0;
  show("link-count", found > links.length ? `the fullest ${links.length} of ${format.number(found)}` : format.number(found),
    ", by declared rates", cost !== undefined && ` · all links cost ${format.number(cost)}`);
  show("links", ...links.map(linkRow));
}

/** The servers that a flow visits, with those that share its packets at one stop side by side. @type {(way: Way) => string[]} */
export const stops = (way) => way.servers.map((servers) => servers.join(" | "));

/** @type {(way: Way) => string} */
export const latency = ({ latency_us: taken, max_latency_us: limit }) => format.microseconds(taken) + (limit ? ` of ${format.microseconds(limit)}` : "");
