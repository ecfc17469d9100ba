// Draws a stretch of a trace as a tree, beside a bar for each send of when it used its gas.

import { h, styled } from '../lib/dom.js';
import { count, cut, resultOf } from '../lib/format.js';
import { identity } from './identity.js';
import { callText, returned } from './ledger.js';
import { badge, code, muted } from './widgets.js';

/** @typedef {import('../lib/types.js').TraceEvent} TraceEvent */
/** @typedef {import('../lib/types.js').Trace} Trace */

/** Keeps deep recursion on the screen. Beyond it a row states its depth. */
const maxIndent = 12;
const briefText = 90;

/** A value of the kernel says little at a glance, so a row has only its start. */
const glimpse = (text = '', classes = '') => h('code', { title: text, class: classes }, cut(text, 20));

/** @param {Trace} trace */
export function tree(trace) {
  const { events } = trace;
  const rows = events.map((event) => ({ depth: event.depth, classes: classesOf(event), content: rowOf(event, trace.gas) }));
  if (trace.outcome === 'aborted' && (events.at(-1)?.number ?? -1) === trace.length - 1) {
    // The sends that never returned are those that it was inside, and the last of them is the innermost.
    const inside = events.findLast((event) => event.aborted);
    const depth = inside ? inside.depth + 1 : Math.min(events[0]?.depth ?? 0, ...events.map((event) => event.depth));
    rows.push({ depth, classes: 'abort', content: abortOf(trace) });
  }
  const shallowest = Math.min(...rows.map((row) => row.depth));
  const guides = guidesOf(rows.map((row) => Math.min(row.depth - shallowest, maxIndent)));
  return h('ol', { class: 'tree' }, rows.map(({ depth, classes, content }, i) =>
    h('li', { class: classes, 'aria-level': depth + 1 },
      guides[i].map((guide) => h('i', { class: guide })),
      depth - shallowest > maxIndent && badge(`depth ${depth}`),
      content)));
}

/**
 * Returns for each row the lines to its left: one through each level that has more to come, and a branch.
 * @param {number[]} levels
 */
function guidesOf(levels) {
  /** @type {boolean[]} Whether a row further down hangs from each level. */
  let continues = [];
  return levels.toReversed().map((level) => {
    const guides = Array.from({ length: level }, (_, i) => `${continues[i] ? 'through' : ''} ${i === level - 1 ? 'branch' : ''}`);
    continues = continues.slice(0, level);
    if (level > 0) continues[level - 1] = true;
    return guides;
  }).reverse();
}

/** @param {TraceEvent} event */
const classesOf = (event) => `${event.case ?? 'instruction'}${event.aborted ? ' unreturned' : ''}`;

/** @param {TraceEvent} event @param {number} total */
function rowOf(event, total) {
  if (!event.case) return h('div', { class: 'send' }, code(event.instruction), muted(code(event.top?.join(' | '))));
  const gas = event.gas ?? 0;
  return [
    h('div', { class: 'send' },
      identity(event.caller ?? ''), h('span', { class: 'arrow', role: 'img', 'aria-label': 'sends to' }), sendOf(event),
      event.aborted ? h('span', { class: 'result' }, 'did not return') : answerOf(event),
      event.case in marked && badge(event.case, marked[event.case])),
    h('div', { class: 'gas' },
      styled(h('span', { class: 'track' }), { start: event.gas_before / (total || 1), share: gas / (total || 1) }),
      h('span', {}, `${count(gas)} gas`)),
  ];
}

/**
 * The cases of a send that its target does not make plain.
 * @type {Record<string, import('./widgets.js').Tone>}
 */
const marked = { ephemeral: 'warn', invalid: 'bad', external: 'accent' };

/**
 * The target and the message.
 * @param {TraceEvent} event
 */
function sendOf(event) {
  const { target = '', message = '' } = event;
  const text = glimpse(message);
  if (event.case === 'kernel') return [identity('0'), muted('create an object')];
  if (event.case === 'external') return [h('span', { class: 'identity reserved', title: target }, 'outside'), event.route ? code(h('b', {}, 'emit'), `(${emitted(event)})`) : text];
  const said = event.method === undefined ? text : callText(event, briefText);
  if (event.case === 'persistent') return [identity(target), event.checkpoint ? muted('save its state') : said];
  const name = event.case === 'ephemeral' ? 'code' : event.case === 'closure' ? 'closure' : event.builtin;
  return [name ? h('code', { class: 'target', title: target }, name) : glimpse(target, 'target'), said];
}

/** @param {TraceEvent} event */
const emitted = ({ route, emitted: value }) => `${JSON.stringify(route)}, ${cut(resultOf({ value, result: '…' }), briefText)}`;

/** @param {TraceEvent} event */
function answerOf(event) {
  if (event.checkpoint || event.case === 'external') return null;
  if (event.value !== undefined) return returned(event, briefText);
  return h('span', { class: 'result' }, 'returns ', event.case === 'kernel' ? identity(event.result ?? '') : glimpse(event.result));
}

/** @param {Trace} trace */
function abortOf({ reason, source }) {
  return h('div', { class: 'send' }, h('strong', {}, 'Aborted here'), h('span', {}, reason), source && code(source));
}

export function legend() {
  const key = (/** @type {string} */ kind, /** @type {string} */ text) => h('li', { class: kind }, h('span', { class: 'arrow' }), text);
  return h('ul', { class: 'legend' },
    key('persistent', 'Kept in the log of its target'),
    key('ephemeral', 'Ephemeral: runs as the sender, and is in no log'),
    key('unreturned', 'Cut short by the abort'));
}
