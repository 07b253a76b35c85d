// @ts-check
/** @import { Overview } from "./types.js" */
import { byID, html, name, show } from "./dom.js";
import * as format from "./format.js";

const GIB = 2 ** 30;

/** @type {(saving: number, ...what: (Node | string)[]) => HTMLElement} */
const row = (saving, ...what) =>
  html("li", {}, html("span", {}, "One more ", ...what), html("span", {}, html("small", {}, "would save "), html("strong", {}, format.rounded(saving))));

/** @type {(end: string) => Node | string} */
const linkEnd = (end) => (end ? name(end) : "the root");

/** @param {Overview} overview */
export function showBinding({ binding = [], binding_links: links = [] }) {
  byID("binding-card").hidden = binding.length + links.length === 0;
  show("binding",
    ...binding.map(({ resource, server, others, saving }) => {
      const inBytes = resource === "memory" || resource === "hugepages";
      const unit = resource === "cores" ? "core" : `${inBytes ? "GiB" : "unit"} of ${resource}`;
      return row(inBytes ? saving * GIB : saving, name(unit), " on ", name(server), others ? ` and ${others} like it` : "");
    }),
    ...links.map(({ from, to, saving }) => row(saving, "Gbps from ", linkEnd(from), " to ", linkEnd(to))));
}
