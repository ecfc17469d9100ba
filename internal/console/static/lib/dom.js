// Builds the DOM. A string only ever becomes a text node or an attribute's value, never markup.

/** @typedef {Node | string | number | false | null | undefined | Children} Child */
/** @typedef {Child[]} Children */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: Event) => unknown)>} Attributes */

/**
 * Makes an element. An attribute that is a function listens, as in `onclick`; one that is false is left out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} [attributes] @param {Children} children
 */
export function h(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

/** @param {string} tag @param {Attributes} attributes @param {Children} children */
export function svg(tag, attributes, ...children) {
  return build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** @template {Element} E @param {E} element @param {Attributes} attributes @param {Children} children */
function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name.slice('on'.length), value);
    else if (value !== false && value !== undefined) element.setAttribute(name, value === true ? '' : String(value));
  }
  append(element, children);
  return element;
}

/** @param {ParentNode} parent @param {Child} child */
function append(parent, child) {
  if (Array.isArray(child)) child.forEach((c) => append(parent, c));
  else if (child instanceof Node) parent.append(child);
  else if (child || child === 0) parent.append(visible(String(child)));
}

/**
 * Spells out the characters with which a text could hide, or reorder or cover what stands around it.
 * @param {string} text
 */
function visible(text) {
  return text.replace(/(?![\n\t])[\p{Cc}\p{Bidi_Control}\u200b\ufeff]|(?<=\p{M}{3})\p{M}/gu,
    (c) => `\\u${c.codePointAt(0)?.toString(16).padStart(4, '0')}`);
}

/**
 * Replaces an element's children. If the focus was among them, it goes to the new one with the same id or link.
 * @param {Element} parent @param {Children} children
 */
export function fill(parent, ...children) {
  const keyOf = (/** @type {Element} */ e) => e.id || e.getAttribute('href');
  const focused = document.activeElement;
  const key = focused && parent.contains(focused) && keyOf(focused);
  const content = document.createDocumentFragment();
  append(content, children);
  parent.replaceChildren(content);
  const heir = key && [...parent.querySelectorAll('[id], [href]')].find((e) => keyOf(e) === key);
  if (heir instanceof HTMLElement) heir.focus({ preventScroll: true });
}

/**
 * Returns an element of index.html.
 * @param {string} id
 */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Gives the style sheets some numbers. The content security policy forbids the `style` attribute.
 * @param {HTMLElement} element @param {Record<string, number>} variables
 */
export function styled(element, variables) {
  for (const [name, value] of Object.entries(variables)) element.style.setProperty(`--${name}`, String(value));
  return element;
}
