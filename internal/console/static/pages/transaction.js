import { api, asProblem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { count, counted, cut, instant, resultOf, source } from '../lib/format.js';
import { here, link } from '../lib/places.js';
import { can } from '../lib/session.js';
import { identity, withIdentities } from '../ui/identity.js';
import { callerOf, messageOf, stepOf, summaryOf } from '../ui/ledger.js';
import { proofForm } from '../ui/proof.js';
import { legend, tree } from '../ui/tree.js';
import { card, code, empty, facts, heading, muted, outcomeBadge, segments, table } from '../ui/widgets.js';

/** @typedef {import('../lib/types.js').Entry} Entry */
/** @typedef {import('../lib/types.js').Receipt} Receipt */
/** @typedef {import('../lib/types.js').View} View */

const eventsPerPage = 200;
/** So few that the end of a long tree is in sight. */
const lastEvents = 10;
/** Of a transaction's calls, entries or externals. The tree pages through all of them. */
const maxRows = 100;
const maxText = 4000;

/** @param {View} view */
export async function transactionPage(view) {
  /** @type {Receipt} */
  const record = await api(`/transactions/${view.item}`, { signal: view.signal });
  const { index, command } = record;
  const ran = command === 'transaction';
  const neighbours = segments('index', 'Neighbours', [
    ['Previous', index > 1 && `#/transactions/${index - 1}`],
    ['Next', `#/transactions/${index + 1}`],
  ]);
  return h('div', { class: 'stack' },
    heading([ran ? 'Transaction ' : 'Command ', index, ' ', outcomeBadge(record.outcome)], summaryOf(record), can.read() && neighbours),
    ran && can.read() && (await sendsCard(view)),
    h('div', { class: 'pair' },
      h('div', { class: 'stack' }, card('Receipt', null, receiptOf(record)), ran && card('Proof', null, proofForm(() => String(index)))),
      ran && effectsCard(record)));
}

/**
 * It has every digit of the arguments and the result, to be copied.
 * @param {Receipt} record
 */
function receiptOf(record) {
  const { calls, gas, gas_limit, limits, change } = record;
  const ran = record.command === 'transaction';
  return facts({
    Calls: calls && [calls.slice(0, maxRows).map((step) => h('p', {}, stepOf(step, record.object, maxText, cut))), more(calls)],
    Program: !calls && record.transaction && code(cut(record.transaction, maxText)),
    Result: ran && !record.reason && (record.object ? identity(record.object) : code(cut(resultOf(record), maxText))),
    Reason: record.reason,
    Line: record.source && code(record.source),
    Gas: ran && [count(gas), gas_limit ? muted(` of ${count(gas_limit)}`) : null],
    Time: instant(record.time),
    Submitter: record.submitter,
    'Request ID': record.request_id && code(record.request_id),
    Cluster: record.cluster_id && code(record.cluster_id),
    'Gas limits': limits && `${count(limits.default_gas)} by default, ${count(limits.max_gas)} at most`,
    Role: change?.role,
  });
}

/** @param {unknown[]} items */
const more = (items) => items.length > maxRows && empty(`and ${count(items.length - maxRows)} more`);

/** @param {Receipt} record */
function effectsCard({ index, outcome, withheld, entries, externals = [] }) {
  if (outcome === 'aborted') return card('Effects', null, empty('None. It aborted, so every object is as it was.'));
  if (withheld) return card('Effects', null, empty('They are withheld from a participant, since they may tell of others.'));
  if (!entries) return card('Effects', null, empty('There are too many to show here.'));
  const shown = (/** @type {import('../lib/types.js').External} */ x) => (x.value === undefined ? x.message : source(x.value));
  return card('Effects', muted(`${counted(entries.length, 'entry', 'entries')}, ${counted(externals.length, 'external')}`),
    entries.length > 0 && table(['Log of', 'From', 'Message|main'], entries.slice(0, maxRows).map((entry, i) =>
      [identity(entry.object), callerOf(entry), effectOf(entry, entries[i - 1], index)])),
    more(entries),
    externals.length > 0 && table(['Route', 'From', 'External|main'], externals.slice(0, maxRows).map((x) =>
      [code(cut(x.route ?? x.target, 40)), identity(x.sender), code(withIdentities(shown(x), 300))])),
    more(externals));
}

/**
 * The kernel registers a new object, and the next entry is its program.
 * @param {Entry} entry @param {Entry | undefined} previous @param {number} index
 */
function effectOf(entry, previous, index) {
  if (entry.object === '0') return muted('registered an object');
  if (previous?.object === '0') return muted('created it');
  return entry.checkpoint ? muted('saved ', h('a', { href: link(`/objects/${entry.object}`, { at: index }) }, 'its state')) : messageOf(entry);
}

/**
 * The node runs the transaction again to tell. If it will not, the receipt is still worth showing.
 * @param {View} view
 */
async function sendsCard({ item, query, signal }) {
  const detail = query.get('detail') ?? 'calls';
  const from = Number(query.get('from'));
  const details = segments('detail', 'Detail', [['calls', 'Calls'], ['sends', 'Every send'], ['steps', 'Every step']].map(([name, text]) =>
    [text, here({ detail: name, from: null }), name === detail]));
  /** @type {import('../lib/types.js').Trace} */
  let trace;
  try {
    trace = await api(`/transactions/${item}/trace`, { query: { detail, from, limit: eventsPerPage }, signal });
  } catch (error) {
    return card('Sends', details, empty(asProblem(error).message));
  }
  const drawn = tree(trace);
  return card('Sends', details,
    trace.length > eventsPerPage && pagerOf(trace, from),
    drawn.children.length > 0 ? h('div', { class: 'scroll' }, drawn) : empty('There are no sends here.'),
    h('footer', {}, legend(), trace.folded > 0 && muted(`${counted(trace.folded, 'internal send')} left out`)));
}

/** @param {import('../lib/types.js').Trace} trace @param {number} from */
function pagerOf({ length, events, next, outcome }, from) {
  return h('header', {},
    muted(`${count(from + 1)} to ${count(from + events.length)} of ${count(length)}`),
    segments('events', 'Pages of the tree', [
      ['First', from > 0 && here({ from: null })],
      ['Earlier', from > 0 && here({ from: Math.max(0, from - eventsPerPage) })],
      ['Later', next && here({ from: next })],
      [outcome === 'aborted' ? 'Where it aborted' : 'Last', next && here({ from: length - lastEvents })],
    ]));
}
