// How calls and messages look wherever they appear.

import { h } from '../lib/dom.js';
import { argumentsOf, cut, resultOf } from '../lib/format.js';
import { identity, withIdentities } from './identity.js';
import { code, muted } from './widgets.js';

/** @param {number} index */
export const indexLink = (index) => h('a', { class: 'index', href: `#/transactions/${index}` }, `#${index}`);

/** @typedef {(source: string, most: number) => import('../lib/dom.js').Child} Writer */

/** @param {import('../lib/types.js').Call} call @param {number} most @param {Writer} write */
export const callText = (call, most, write = withIdentities) => code(h('b', {}, cut(call.method ?? '', 80)), '(', write(argumentsOf(call), most), ')');

/** @param {{value?: import('../lib/types.js').Value, result?: string}} of @param {number} most */
export const returned = (of, most) => h('span', { class: 'result' }, 'returns ', code(withIdentities(resultOf(of), most)));

/** @param {import('../lib/types.js').Entry} entry */
export const callerOf = ({ caller, object }) => (caller === object ? muted('itself') : identity(caller));

/** @param {import('../lib/types.js').Entry} entry */
export function messageOf(entry) {
  if (entry.method !== undefined) return callText(entry, 2000);
  if (entry.checkpoint) return muted('saved its state');
  if (entry.reload) return muted('read its state again');
  return entry.position === 0 ? muted('created it') : code(cut(entry.message, 120));
}

/**
 * What a record asked for, in a line.
 * @param {import('../lib/types.js').Receipt} record
 */
export function summaryOf(record) {
  const { command, calls, change, route } = record;
  if (change) return muted(`principal ${change.kind} ${change.name ?? ''}`);
  if (command !== 'transaction') return muted(command, route && ` ${route.name}`);
  if (!calls) return record.transaction ? code(cut(record.transaction, 80)) : muted(record.request_id);
  return [stepOf(calls[0], record.object, 80), calls.length > 1 && muted(` and ${calls.length - 1} more`)];
}

/** @param {import('../lib/types.js').Step} step @param {string | undefined} created @param {number} most @param {Writer} [write] */
export function stepOf(step, created, most, write) {
  return h('span', { class: 'step' }, step.object ? identity(step.object) : [muted('deploy '), created && identity(created)], ' ', callText(step, most, write));
}
