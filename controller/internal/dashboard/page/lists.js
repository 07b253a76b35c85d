// @ts-check
/** @import { Flow, FlowUsage, LogEvent, Overview, View } from "./types.js" */
import { html, name, show } from "./dom.js";
import * as format from "./format.js";
import { latency, stops } from "./links.js";
import { isDown } from "./placement.js";

const badEvents = new Set(["server-lost", "server-impaired", "controller-suspect", "failed"]);

/** @type {(usage: FlowUsage) => HTMLElement[]} */
function usageLines({ reply, rates, losses }) {
  const lines = (losses ?? []).map((loss) => `${format.number(loss.packets)} lost as ${loss.reason} on ${loss.server}`);
  if (rates) lines.unshift(`${format.bits(rates.in_bps)} in, ${format.bits(rates.out_bps)} out`);
  return lines.map((line) => html("small", { class: "route" }, reply && "replies: ", name(line)));
}

/** @type {(flow: Flow, view: View) => HTMLElement} */
function flowRow(flow, view) {
  const hops = flow.chain.map((step, i) => `${step} on ${flow.servers[i] || "no server"}`);
  const { way } = flow;
  const via = way?.switches && `via ${way.switches.join(", ")}`;
  return html("button", {
    class: "flow", title: [flow.name, ...hops, via].filter(Boolean).join("\n"),
    "data-flow": flow.name, "aria-pressed": flow.name === view.flow, "--hue": format.hue(flow.name),
  },
  name(flow.name),
  flow.forwarding ? html("small", {}, flow.pps === undefined ? "–" : format.rate(flow.pps)) : html("em", { class: "tag bad" }, "broken"),
  html("small", { class: "route" }, ...(way ? stops(way) : flow.servers).flatMap((server, i) => [i > 0 && " → ", name(server || "?")])),
  way && (way.latency_us > 0 || via) && html("small", { class: "route" }, way.latency_us > 0 && `${latency(way)} `, via && name(via)),
  ...(flow.usage ?? []).flatMap(usageLines));
}

/** @type {(overview: Overview, view: View) => void} */
export function showFlows({ flows, flows_found: found }, view) {
  show("flow-count", found > flows.length ? `first ${flows.length} of ${format.number(found)}` : format.number(found));
  show("flows", ...flows.map((flow) => flowRow(flow, view)), !flows.length && html("p", { class: "empty" }, "No flows."));
}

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
export function showSummary({ fleet, vnfs, flow_count: flows, changing }) {
  show("summary",
    tally(fleet.filter((server) => !isDown(server)).length, fleet.length, "servers up"),
    tally(vnfs.running ?? 0, Object.values(vnfs).reduce((sum, count) => sum + count, 0), "VNFs running"),
    tally(flows, flows, "flows"),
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
