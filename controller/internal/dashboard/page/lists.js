// @ts-check
/** @import { LogEvent, Overview, View } from "./types.js" */
import { html, name, show } from "./dom.js";
import * as format from "./format.js";
import { isDown } from "./placement.js";

const badEvents = new Set(["server-lost", "server-impaired", "controller-suspect", "failed"]);

/** @type {(event: LogEvent) => HTMLElement} */
function eventRow(event) {
  return html("li", {},
    html("time", { datetime: event.time, title: new Date(event.time).toString() }, format.clock(event.time)),
    html("span", {}, html("em", { class: badEvents.has(event.kind) ? "tag bad" : "tag" }, event.kind)),
    html("span", { class: "subject" },
      event.flow && name(event.flow), event.position !== undefined && `[${event.position}]`, " ",
      event.from && name(event.from), event.from && " → ", event.server && name(event.server)),
    name(event.message));
}

/** @param {Overview} overview */
export function showEvents({ events }) {
  show("events", ...(events ?? []).map(eventRow).reverse(), !events?.length && html("li", { class: "empty" }, "No events."));
}

/** @type {(good: number, all: number, text: string) => HTMLElement} */
function tally(good, all, text) {
  const figure = good === all ? format.number(all) : `${format.number(good)} of ${format.number(all)}`;
  return html("span", { class: good === all ? "tally" : "tally short" }, html("strong", {}, figure), ` ${text}`);
}

/** @param {Overview} overview */
export function showSummary({ fleet, vnfs, flow_count: flows, broken_flows: broken = 0, changing }) {
  show("summary",
    tally(fleet.filter((server) => !isDown(server)).length, fleet.length, "servers up"),
    tally(vnfs.running ?? 0, Object.values(vnfs).reduce((sum, count) => sum + count, 0), "VNFs running"),
    tally(flows - broken, flows, "flows forwarding"),
    changing && html("em", { class: "tag warn" }, changing));
}

/** @type {(overview: Overview, view: View) => void} */
export function showControls({ page, pages }, view) {
  /** @type {(kind: "flow" | "server") => HTMLElement | false} */
  const chip = (kind) => view[kind] !== "" &&
    html("button", { class: "chip", title: "Show all", [`data-${kind}`]: view[kind] }, `${kind} `, name(view[kind]), " ×");
  /** @type {(to: number, label: string, text: string) => HTMLElement} */
  const turn = (to, label, text) => html("button", { "aria-label": label, "data-page": to, disabled: to < 0 || to >= pages ? "" : undefined }, text);
  show("selection", chip("server"), chip("flow"));
  show("pager", ...(pages > 1 ? [turn(page - 1, "Previous page", "‹"), `${page + 1} of ${pages}`, turn(page + 1, "Next page", "›")] : []));
}
