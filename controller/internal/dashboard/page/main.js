// @ts-check
/** @import { Overview, View } from "./types.js" */
import { showBinding } from "./binding.js";
import { cursorOf, showCharts } from "./charts.js";
import { byID, show } from "./dom.js";
import { showFlows } from "./flows.js";
import { clock } from "./format.js";
import { showLinks } from "./links.js";
import { showControls, showEvents, showSummary } from "./lists.js";
import { drawChains, showPlacement } from "./placement.js";

const REFRESH_MS = 2000;

/** @type {View} */
const view = { search: "", flow: "", server: "", page: 0 };
let pointedAt = "";
let cursor = 1;
/** @type {Overview | undefined} */
let shown;
let timer = 0;
let fetching = new AbortController();

/** @type {(path: string, token: string, options: RequestInit) => Promise<Response>} */
async function ask(path, token, options) {
  const response = await fetch(path, { ...options, headers: { Authorization: `Bearer ${token}` } }).catch(() => {
    throw new Error("The dashboard does not answer. Is 'controller dashboard' still running?");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** Trades the link's token for a session, which only this tab and this port can read. */
async function signIn() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  history.replaceState(null, "", location.pathname);
  sessionStorage.setItem("session", await (await ask("session", token, { method: "POST" })).text());
}

/** @param {unknown} [error] */
function report(error) {
  byID("notice").hidden = !error;
  document.body.classList.toggle("stale", Boolean(error));
  show("notice", error instanceof Error && error.message);
}

function highlight() {
  const flow = pointedAt || view.flow;
  document.body.classList.toggle("following", flow !== "");
  for (const element of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-flow]"))) {
    element.classList.toggle("followed", element.dataset.flow === flow);
  }
}

/** @param {Overview} overview */
function render(overview) {
  shown = overview;
  document.querySelector("main")?.removeAttribute("hidden");
  document.body.classList.toggle("undeployed", overview.fleet.length === 0);
  show("live", `as of ${clock(overview.time)}`);
  showSummary(overview);
  showCharts(overview, view, cursor);
  showControls(overview, view);
  showFlows(overview, view);
  showPlacement(overview, view);
  showLinks(overview);
  showBinding(overview);
  showEvents(overview);
  highlight();
}

/** Only the newest request is shown, however the answers are ordered. */
async function refresh() {
  clearTimeout(timer);
  fetching.abort();
  const { signal } = (fetching = new AbortController());
  try {
    const query = new URLSearchParams({ ...view, page: String(view.page) });
    const response = await ask(`overview?${query}`, sessionStorage.getItem("session") ?? "", { signal });
    render(await response.json());
    report();
  } catch (error) {
    if (signal.aborted) return;
    report(error);
  }
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
}

/** @param {Partial<View>} change */
function choose(change) {
  Object.assign(view, { server: "", flow: "", page: 0 }, change);
  /** @type {HTMLInputElement} */ (byID("search")).value = view.search;
  pointedAt = "";
  refresh();
}

/** @type {(event: Event) => DOMStringMap} */
const buttonData = (event) => (event.target instanceof Element && event.target.closest("button")?.dataset) || {};

document.addEventListener("click", (event) => {
  const { flow, server, page } = buttonData(event);
  if (flow) choose({ flow: flow === view.flow ? "" : flow });
  else if (server) choose({ server: server === view.server ? "" : server, search: "" });
  else if (page) choose({ page: Number(page), flow: view.flow });
});
document.addEventListener("pointerover", (event) => {
  const { flow = "" } = buttonData(event);
  if (flow === pointedAt) return;
  pointedAt = flow;
  highlight();
});
document.addEventListener("pointermove", (event) => {
  if (!shown || cursorOf(event) === cursor) return;
  cursor = cursorOf(event);
  showCharts(shown, view, cursor);
});
document.addEventListener("keydown", (event) => event.key === "Escape" && choose({ search: "" }));
document.addEventListener("visibilitychange", () => document.hidden || refresh());
byID("search").addEventListener("input", (event) => choose({ search: /** @type {HTMLInputElement} */ (event.target).value }));
new ResizeObserver(() => {
  drawChains();
  highlight();
}).observe(byID("placement"));

const start = () => signIn().then(refresh, report);
addEventListener("hashchange", start);
start();
