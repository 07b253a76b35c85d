// @ts-check
/** @import { Flow, FlowUsage, Overview, View } from "./types.js" */
import { html, name, show } from "./dom.js";
import * as format from "./format.js";
import { latency, stops } from "./links.js";

/** @type {(kind: string, ...parts: (Node | string | false | undefined)[]) => HTMLElement} */
const line = (kind, ...parts) => html("small", { class: `detail ${kind}` }, ...parts);

/** @type {(usage: FlowUsage) => HTMLElement[]} */
function usageLines({ reply, rates, losses = [] }) {
  const direction = reply && "replies: ";
  return [
    ...(rates ? [line("", direction, `${format.bits(rates.in_bps)} in, ${format.bits(rates.out_bps)} out`)] : []),
    ...losses.map((loss) => line("doubt", direction, `${format.number(loss.packets)} lost as ${loss.reason} on `, name(loss.server))),
  ];
}

/** @type {(flow: Flow, view: View) => HTMLElement} */
function flowRow(flow, view) {
  const hops = flow.chain.map((step, i) => `${step} on ${flow.servers[i] || "no server"}`);
  const { way, faults = [], doubts = [], usage = [] } = flow;
  const via = way?.switches && `via ${way.switches.join(", ")}`;
  const chosen = flow.name === view.flow;
  return html("button", {
    class: "flow", title: [flow.name, flow.match, ...hops, via].filter(Boolean).join("\n"),
    "data-flow": flow.name, "aria-pressed": chosen, "--hue": format.hue(flow.name),
  },
  name(flow.name),
  flow.forwarding ? html("small", {}, flow.pps === undefined ? "–" : format.rate(flow.pps)) : html("em", { class: "tag bad" }, "broken"),
  ...faults.map((fault) => line("fault", name(fault))),
  ...doubts.map((doubt) => line("doubt", name(doubt))),
  line("", "in at ", name(flow.ingress.join(" | ") || "?"), ", out at ", name(flow.egress || "?")),
  flow.match ? chosen && line("", "takes ", name(flow.match)) : line("", "no match: takes only test packets"),
  chosen && flow.entry && line("", "entry ", name(flow.entry)),
  line("", ...(way ? stops(way) : flow.servers).flatMap((server, i) => [i > 0 && " → ", name(server || "?")])),
  way && (way.latency_us > 0 || via) && line("", way.latency_us > 0 && `${latency(way)} `, via && name(via)),
  ...usage.flatMap(usageLines),
  flow.dropped_pps !== undefined && line("doubt", `its VNFs drop ${format.rate(flow.dropped_pps)}`));
}

/** @type {(overview: Overview, view: View) => void} */
export function showFlows({ flows, flows_found: found }, view) {
  show("flow-count", found > flows.length ? `first ${flows.length} of ${format.number(found)}` : format.number(found));
  show("flows", ...flows.map((flow) => flowRow(flow, view)), !flows.length && html("p", { class: "empty" }, "No flows."));
}
