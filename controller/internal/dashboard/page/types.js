// @ts-check
// The JSON of package overview, and the page's own state.

/**
 * @typedef {{cpu_percent: number, memory_bytes: number, pps: number, dropped_pps: number}} Reading
 * @typedef {{time: string, cost: number, lower_bound: number, reading?: Reading}} Point
 * @typedef {{name: string, state: string, load: number, ailing?: number}} Brief
 * @typedef {{flow: string, position: number, replica?: number, function: string, state: string, reason?: string, cores?: number[], reading?: Reading}} VNF
 * @typedef {Brief & {type: string, reason?: string, cores: number[], reading?: Reading, vnfs: VNF[], uplink?: Link}} Server
 * @typedef {{match?: string, ingress: string[], entry?: string, egress: string}} Ends
 * @typedef {{forwarding: boolean, faults?: string[], doubts?: string[]}} Health
 * @typedef {Ends & Health & {name: string, chain: string[], servers: string[], pps?: number, dropped_pps?: number, way?: Way, usage?: FlowUsage[]}} Flow
 * @typedef {{in_pps: number, in_bps: number, out_pps: number, out_bps: number}} FlowRates
 * @typedef {{reply?: boolean, rates?: FlowRates, losses?: {server: string, reason: string, packets: number}[]}} FlowUsage
 * @typedef {{name: string, switch?: boolean, to?: string, speed: number, up: number, down: number, load: number}} Link
 * @typedef {{servers: string[][], switches?: string[], latency_us: number, max_latency_us?: number, link_cost: number}} Way
 * @typedef {{id: number, time: string, kind: string, flow?: string, position?: number, server?: string, from?: string, message: string}} LogEvent
 */

/**
 * @typedef {object} Overview
 * @property {string} time
 * @property {number} cost
 * @property {number} lower_bound
 * @property {string} [changing]
 * @property {Record<string, number>} vnfs
 * @property {number} flow_count
 * @property {number} [broken_flows]
 * @property {{server: string, others?: number, resource: string, saving: number}[]} [binding]
 * @property {{from: string, to: string, saving: number}[]} [binding_links]
 * @property {boolean} [emulated]
 * @property {Brief[]} fleet
 * @property {Server[]} servers
 * @property {number} page
 * @property {number} pages
 * @property {Flow[]} flows
 * @property {number} flows_found
 * @property {Link[]} [links]
 * @property {number} [links_found]
 * @property {number} [link_cost]
 * @property {Point[]} history
 * @property {LogEvent[] | null} events
 */

/** @typedef {{search: string, flow: string, server: string, page: number}} View What the user has chosen to see. */

export {};
