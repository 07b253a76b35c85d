// @ts-check
/** @import { Brief, Overview, Server, View, VNF } from "./types.js" */
import { byID, html, name, show, svg } from "./dom.js";
import * as format from "./format.js";

/** Beyond this many chains, only the one that is pointed at is drawn. */
const MOST_CHAINS = 24;

/** @type {(server: Brief) => boolean} */
export const isDown = (server) => !["ready", "cordoned", "drained"].includes(server.state);

/** @type {(vnf: VNF) => string} */
function describe(vnf) {
  const { reading } = vnf;
  return [
    `${vnf.flow}, position ${vnf.position}${vnf.replica ? `, replica ${vnf.replica}` : ""}: ${vnf.function}`,
    vnf.reason ? `${vnf.state}: ${vnf.reason}` : vnf.state,
    vnf.cores ? `CPU ${vnf.cores.join(", ")}` : "shares the platform's CPUs",
    reading ? `${format.percent(reading.cpu_percent)} CPU, ${format.bytes(reading.memory_bytes)}, ${format.rate(reading.pps)}` : "no reading",
  ].join("\n");
}

/** @type {(vnf: VNF, core: string) => HTMLElement} */
function busyCell(vnf, core) {
  return html("button", {
    class: vnf.state === "running" ? "core busy" : "core busy ailing",
    title: describe(vnf), "data-flow": vnf.flow, "data-position": vnf.position, "data-state": vnf.state,
    "--hue": format.hue(vnf.flow), "--use": `${Math.min(100, vnf.reading?.cpu_percent ?? 0)}%`,
  }, html("small", {}, core), name(format.brief(vnf.flow)));
}

/** A cell for each core, then one for each VNF that has none of those. @type {(server: Server) => HTMLElement[]} */
function cells(server) {
  const owners = new Map(server.vnfs.flatMap((vnf) => (vnf.cores ?? []).map((core) => [core, vnf])));
  const seated = new Set(server.cores.map((core) => owners.get(core)));
  return [
    ...server.cores.map((core) => {
      const owner = owners.get(core);
      return owner ? busyCell(owner, String(core)) : html("span", { class: "core", title: `CPU ${core} is free` }, html("small", {}, String(core)));
    }),
    ...server.vnfs.filter((vnf) => !seated.has(vnf)).map((vnf) => busyCell(vnf, vnf.cores?.join(",") ?? "shared")),
  ];
}

/** @type {(server: Server, view: View) => HTMLElement} */
function row(server, view) {
  const { reading, uplink } = server;
  const title = [server.name, server.type, `${format.percent(100 * server.load)} full`, server.reason].filter(Boolean).join("\n");
  return html("div", { class: "server" },
    html("button", { class: "label", title, "data-server": server.name, "aria-pressed": server.name === view.server },
      html("span", {}, name(server.name), server.type !== server.name && html("small", {}, server.type)),
      server.state !== "ready" && html("em", { class: isDown(server) ? "tag bad" : "tag warn" }, server.state),
      html("small", {}, reading ? `${format.percent(reading.cpu_percent)} · ${format.bytes(reading.memory_bytes)}` : "no reading"),
      uplink && uplink.speed > 0 && html("small", {}, `uplink ${format.percent(100 * uplink.load)} full`)),
    html("div", { class: "cores" }, ...cells(server)));
}

/** @type {(server: Brief, shown: Set<string>) => HTMLElement} */
function square(server, shown) {
  const ailing = server.ailing ? `, ${format.counted(server.ailing, "VNF")} not running` : "";
  const condition = isDown(server) ? "bad" : server.ailing || server.state !== "ready" ? "warn" : "";
  return html("button", {
    class: `${condition} ${shown.has(server.name) ? "shown" : ""}`, tabindex: condition ? 0 : -1, "data-server": server.name,
    title: `${server.name}: ${server.state}, ${format.percent(100 * server.load)} full${ailing}`, "--load": `${Math.round(100 * Math.min(1, server.load))}%`,
  });
}

/** Where each running VNF is drawn, by flow and position. @type {(frame: HTMLElement) => Map<string, number[][]>} */
function anchors(frame) {
  const origin = frame.getBoundingClientRect();
  /** @type {Map<string, number[][]>} */
  const found = new Map();
  for (const cell of /** @type {NodeListOf<HTMLElement>} */ (frame.querySelectorAll(".busy"))) {
    const { flow = "", position, state } = cell.dataset;
    const box = cell.getBoundingClientRect();
    const points = found.get(flow) ?? [];
    if (state === "running" || !points[Number(position)]) {
      points[Number(position)] = [box.right - origin.left - 8, box.top - origin.top + 8];
    }
    found.set(flow, points);
  }
  return found;
}

/** @type {(from: number[], to: number[]) => string} */
function curve([x1, y1], [x2, y2]) {
  const [out, back] = y1 === y2 ? [y1 - 22, y1 - 22] : [(y1 + y2) / 2, (y1 + y2) / 2];
  return `M${x1},${y1}C${x1},${out} ${x2},${back} ${x2},${y2}`;
}

/** A hop to a server on another page is left out. @type {(flow: string, points: number[][]) => SVGElement} */
function chain(flow, points) {
  return svg("g", { class: "chain", "data-flow": flow, "--hue": format.hue(flow) },
    svg("path", { d: points.map((point, i) => (points[i + 1] ? curve(point, points[i + 1]) : "")).join("") }),
    ...points.flatMap(([x, y], position) => [svg("circle", { cx: x, cy: y, r: 2.5 }), svg("text", { x, y }, String(position))]));
}

/** Draws the chains over the cells, wherever the browser has laid those out. */
export function drawChains() {
  const frame = byID("placement");
  const chains = [...anchors(frame)].map(([flow, points]) => chain(flow, points));
  frame.querySelector("svg")?.remove();
  frame.append(svg("svg", { class: chains.length > MOST_CHAINS ? "crowded" : "", "aria-hidden": true }, ...chains));
}

/** @type {(overview: Overview, view: View) => void} */
export function showPlacement(overview, view) {
  const { fleet, servers } = overview;
  const shown = new Set(servers.map((server) => server.name));
  show("fleet", ...(fleet.length > servers.length ? fleet.map((server) => square(server, shown)) : []));
  const widest = Math.max(0, ...servers.map((server) => server.cores.length));
  byID("placement").style.setProperty("--columns", String(Math.min(24, Math.max(12, widest))));
  show("placement", ...servers.map((server) => row(server, view)), !servers.length && html("p", { class: "empty" }, "No server or flow matches."));
  show("caption", "A cell is a core, with a bar for its VNF's CPU. Point at a flow to follow its chain, and click to keep it.",
    overview.emulated && " These servers are emulated: their cores are folded onto the host's CPUs.");
  drawChains();
}
