// An object's log, a page at a time. With no `from` in the address it is the last page, and grows.

import { api } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { counted } from '../lib/format.js';
import { here } from '../lib/places.js';
import { poll } from '../lib/poll.js';
import { can } from '../lib/session.js';
import { callerOf, indexLink, messageOf } from '../ui/ledger.js';
import { live } from '../ui/live.js';
import { card, empty, muted, segments, table } from '../ui/widgets.js';

/** @typedef {import('../lib/types.js').LogPage} LogPage */
/** @typedef {import('../lib/types.js').View} View */

const limit = 25;

/** @param {string} object @param {View} view @returns {Promise<LogPage>} */
export function readLog(object, { query, signal }) {
  return api(`/objects/${object}/log`, { query: query.has('from') ? { from: query.get('from'), limit } : { last: limit }, signal });
}

/** @param {LogPage} page */
export function logPager({ entries, length, next }) {
  const start = entries[0]?.position ?? length;
  return (start > 0 || next !== undefined) && segments('log', 'Pages of the log', [
    ['Newest', next && here({ from: null })],
    ['Newer', next && here({ from: next })],
    ['Older', start > 0 && here({ from: Math.max(0, start - limit) })],
    ['Oldest', start > 0 && here({ from: 0 })],
  ]);
}

/** @param {string} object @param {View} view */
export async function logCard(object, view) {
  const place = h('div', { id: 'log' });
  const at = Number(view.query.get('at')) || Infinity;
  const draw = live(place, (/** @type {LogPage} */ page) =>
    card(['Log ', muted(counted(page.length, 'entry', 'entries'))], logPager(page), rowsOf(page.entries, at)));
  draw(await readLog(object, view));
  if (!view.query.has('from')) poll(view.signal, async () => draw(await readLog(object, view)));
  return place;
}

/** @param {import('../lib/types.js').Entry[]} entries @param {number} at Entries after this index are dimmed. */
function rowsOf(entries, at) {
  if (entries.length === 0) return empty('The log does not reach that far.');
  const stateLink = (/** @type {import('../lib/types.js').Entry} */ { index, position }) =>
    h('a', { id: `state-at-${position}`, href: here({ at: index, start: null }), 'aria-label': `State after ${index}` }, 'view');
  return table(['Index', 'From', 'Message|main', ...(can.read() ? ['State|number'] : [])], entries.toReversed().map((entry) => [
    can.read() ? indexLink(entry.index) : `#${entry.index}`,
    callerOf(entry),
    h('span', { class: entry.index > at && 'later' }, messageOf(entry)),
    ...(can.read() ? [stateLink(entry)] : []),
  ]));
}
