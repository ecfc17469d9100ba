// The pieces that pages are made of.

import { h } from '../lib/dom.js';

/** @typedef {import('../lib/dom.js').Child} Child */
/** @typedef {import('../lib/dom.js').Attributes} Attributes */
/** @typedef {'plain' | 'good' | 'bad' | 'warn' | 'accent'} Tone */

/** @param {Child} title @param {Child} [about] @param {Child[]} actions */
export function heading(title, about, ...actions) {
  return h('div', { class: 'heading' },
    h('div', {}, h('h1', { tabindex: -1 }, title), about && h('p', {}, about)),
    actions.length > 0 && h('div', { class: 'row' }, actions));
}

/** @param {Child} title @param {Child} aside @param {Child[]} content */
export function card(title, aside, ...content) {
  return h('section', { class: 'card' }, title && h('header', {}, h('h2', {}, title), aside), content);
}

/** @param {Child} text @param {Tone} [tone] */
export const badge = (text, tone = 'plain') => h('span', { class: `badge ${tone}` }, text);

/** @param {string} outcome */
export const outcomeBadge = (outcome) => badge(outcome, outcome === 'committed' ? 'good' : 'bad');

/** @param {Tone} tone @param {Child[]} content */
export const notice = (tone, ...content) => h('div', { class: `notice ${tone}` }, content);

/** @param {Child[]} content */
export const empty = (...content) => h('p', { class: 'empty' }, content);

/** @param {Child[]} content */
export const muted = (...content) => h('span', { class: 'muted' }, content);

/** @param {Child[]} content */
export const code = (...content) => h('code', {}, content);

/** @param {string} digits */
export const hash = (digits) => h('code', { title: digits }, digits.slice(0, 16));

/**
 * A button that ignores presses while its action runs. It is not disabled, which would take the focus away.
 * @param {Child} label @param {() => unknown} action @param {Attributes} [attributes]
 */
export function button(label, action, attributes = {}) {
  const element = h('button', { type: 'button', ...attributes }, label);
  element.addEventListener('click', async (event) => {
    event.preventDefault();
    if (element.ariaBusy === 'true' || element.form?.reportValidity() === false) return;
    element.ariaBusy = 'true';
    try {
      await action();
    } finally {
      element.ariaBusy = 'false';
    }
  });
  return element;
}

/** @param {Attributes} attributes */
export const input = (attributes) => h('input', { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false', ...attributes });

/**
 * An input for an index or an identity, which may be too large for type=number. It takes them as pages write them.
 * @param {Attributes} attributes
 */
export const digitsInput = (attributes) => input({ inputmode: 'numeric', pattern: '\\s*#?\\d[\\d,]*\\s*', title: 'Digits only', required: true, ...attributes });

/** @param {HTMLInputElement} typed */
export const digitsOf = (typed) => typed.value.replace(/[\s#,]/g, '');

/** @param {Child} label @param {Child} control */
export const field = (label, control) => h('label', { class: 'field' }, h('span', {}, label), control);

/**
 * A form that leads from a number to a page.
 * @param {string} id @param {string} label @param {(digits: string) => string} linkTo
 */
export function jump(id, label, linkTo, value = '') {
  const digits = digitsInput({ id, 'aria-label': label, placeholder: label, value });
  return h('form', { class: 'jump' }, digits, button('Go', () => location.assign(linkTo(digitsOf(digits))), { type: 'submit' }));
}

/**
 * Links in a row. One with no address is shown and cannot be followed.
 * @param {string} id @param {string} label @param {[text: string, href: string | false | 0 | undefined, current?: boolean][]} links
 */
export function segments(id, label, links) {
  return h('nav', { class: 'segments', 'aria-label': label }, links.map(([text, href, current]) =>
    h('a', { id: `${id}-${text.toLowerCase().replaceAll(' ', '-')}`, href: href || false, 'aria-current': current && 'true' }, text)));
}

/**
 * A column is its title, and after a bar its classes: `number`, `main` to take the room, `extra` to go on a phone.
 * @param {string[]} columns @param {Child[][]} rows
 */
export function table(columns, rows) {
  const parts = columns.map((column) => column.split('|'));
  return h('div', { class: 'scroll' }, h('table', {},
    h('thead', {}, h('tr', {}, parts.map(([title, classes]) => h('th', { scope: 'col', class: classes }, title)))),
    h('tbody', {}, rows.map((cells) => h('tr', {}, cells.map((cell, i) => h('td', { class: parts[i][1] }, cell)))))));
}

/**
 * Lists the facts that have a value.
 * @param {Record<string, Child>} named
 */
export function facts(named) {
  return h('dl', { class: 'facts' }, Object.entries(named).map(([name, value]) => value && h('div', {}, h('dt', {}, name), h('dd', {}, value))));
}
