// @ts-check
// Elements are built only here, and text enters them only as text nodes and
// attribute values, so a name can never become markup.

/** @typedef {Record<string, string | number | boolean | undefined>} Attributes Names that begin with -- are CSS variables. */
/** @typedef {Node | string | false | undefined} Child */

/**
 * @template {HTMLElement | SVGElement} T
 * @param {T} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 * @returns {T}
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === undefined) continue;
    if (name.startsWith("--")) element.style.setProperty(name, String(value));
    else element.setAttribute(name, String(value));
  }
  for (const child of children) if (child) element.append(child);
  return element;
}

/** @type {(tag: string, attributes: Attributes, ...children: Child[]) => HTMLElement} */
export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** A name, kept from reordering the text around it. @type {(text: string) => HTMLElement} */
export const name = (text) => html("bdi", {}, text);

/** @type {(id: string) => HTMLElement} */
export const byID = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * Replaces what an element holds. What is unchanged is left alone, so that
 * selected text stays selected, and the keyboard's focus keeps its place.
 * @param {string} id
 * @param {Child[]} children
 */
export function show(id, ...children) {
  const parent = byID(id);
  const next = fill(/** @type {HTMLElement} */ (parent.cloneNode()), {}, children);
  if (next.isEqualNode(parent)) return;
  const focused = [...parent.querySelectorAll("button")].findIndex((button) => button === document.activeElement);
  parent.replaceChildren(...next.childNodes);
  parent.querySelectorAll("button")[focused]?.focus({ preventScroll: true });
}
