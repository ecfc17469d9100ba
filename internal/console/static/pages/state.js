// An object's fields as they were at any index. What is too large to show is opened by a longer `path`.

import { api, asProblem, Problem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { count, counted, cut, source } from '../lib/format.js';
import { here } from '../lib/places.js';
import { withIdentities } from '../ui/identity.js';
import { card, code, empty, jump, muted, segments, table } from '../ui/widgets.js';

/** @typedef {import('../lib/types.js').StatePage} StatePage */
/** @typedef {import('../lib/types.js').Value} Value */

const limit = 50;

/** @param {import('../lib/types.js').LedgerObject} object @param {import('../lib/types.js').View} view */
export async function stateCard(object, { query, signal }) {
  if (!object.file) return card('State', null, empty('This object was not compiled, so it has no fields. Its log is all its state.'));
  const at = query.get('at');
  const start = Number(query.get('start'));
  const path = pathOf(query.get('path') ?? '[]');
  const chooser = h('div', { class: 'row' },
    at && h('a', { id: 'state-now', href: here({ at: null, start: null }) }, 'Now'),
    jump('state-at', 'At an index', (index) => here({ at: index, start: null }), at ?? ''));
  /** @type {StatePage} */
  let page;
  try {
    page = await api(`/objects/${object.object}/state`, { query: { at, path: JSON.stringify(path), from: start, limit }, signal });
  } catch (error) {
    return h('div', { id: 'state' }, card('State', chooser, crumbsOf(path), empty(asProblem(error).message)));
  }
  return h('div', { id: 'state' }, card(['State ', muted(`after #${page.index}`)], chooser,
    crumbsOf(path),
    page.items.length > 0 ? table([path.length ? 'Key' : 'Field', 'Value|main'], page.items.map((item) => rowOf(item, path))) : empty('It is empty.'),
    (start > 0 || page.next !== undefined) && pagerOf(page, start)));
}

/** @param {string} text @returns {Value[]} */
function pathOf(text) {
  try {
    const path = JSON.parse(text);
    if (Array.isArray(path) && source(path)) return path; // Writing it throws if a key is no value.
  } catch {
    // It is refused below.
  }
  throw new Problem('invalid', 'Its path must be a JSON array of keys.');
}

/** @param {Value[]} path */
const linkTo = (path) => here({ path: path.length > 0 ? JSON.stringify(path) : null, start: null });

/** @param {Value[]} path */
function crumbsOf(path) {
  const step = (/** @type {Value} */ key, /** @type {number} */ i) => cut(i === 0 && typeof key === 'string' ? `.${key}` : `[${source(key)}]`, 50);
  return path.length > 0 && h('nav', { class: 'crumbs', 'aria-label': 'Path' },
    code(h('a', { href: linkTo([]) }, 'self'), path.map((key, i) => h('a', { href: linkTo(path.slice(0, i + 1)) }, step(key, i)))));
}

/** @param {StatePage['items'][number]} item @param {Value[]} path */
function rowOf({ key, type, length, value }, path) {
  const text = key === undefined ? '' : path.length === 0 ? String(key) : source(key);
  const opens = length !== undefined && key !== undefined;
  return [
    opens ? h('a', { href: linkTo([...path, key]) }, code(cut(text, 60))) : key === undefined ? muted('too large') : code(withIdentities(text, 60)),
    value !== undefined ? code(withIdentities(source(value), 2000)) : muted(length ? `a ${type} of ${counted(length, 'item')}` : `a large ${type}`),
  ];
}

/**
 * Its links name the index, so that all pages are of one state.
 * @param {StatePage} page @param {number} start
 */
function pagerOf({ index, length, next }, start) {
  return h('footer', {},
    muted(`${count(start + 1)} to ${count(next ?? length)} of ${count(length)}`),
    segments('items', 'Pages of the state', [
      ['Previous', start > 0 && here({ at: index, start: Math.max(0, start - limit) })],
      ['Next', next && here({ at: index, start: next })],
    ]));
}
