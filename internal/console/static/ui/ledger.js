// How identities, calls and messages look wherever they appear.

import { api, asProblem } from '../lib/api.js';
import { fill, h, styled } from '../lib/dom.js';
import { argumentsOf, cut } from '../lib/format.js';
import { can, me } from '../lib/session.js';
import { code, muted } from './widgets.js';

/** @typedef {import('../lib/types.js').LedgerObject} LedgerObject */

/** @type {Record<string, string>} */
const reserved = { 0: 'kernel', 1: 'outside' };
const firstIdentity = 14;
/** Bounds what is remembered of objects, and how many are asked about at once. */
const maxKnown = 5000;
const maxAsking = 60;

/** @type {Map<string, Promise<LedgerObject | undefined>>} */
const known = new Map();
let asking = 0;

/**
 * Returns an object's birth, which never changes, or nothing if it cannot be had now.
 * @param {string} id
 */
export function lookUp(id) {
  if (!known.has(id) && can.read() && asking < maxAsking) {
    if (known.size === maxKnown) known.clear();
    asking++;
    const forget = (/** @type {unknown} */ error) => void (asProblem(error) && known.delete(id));
    known.set(id, api(`/objects/${id}`).catch(forget).finally(() => asking--));
  }
  return known.get(id) ?? Promise.resolve(undefined);
}

/**
 * The name of the file that an object's program says it came from.
 * @param {LedgerObject | undefined} object
 */
export const kindOf = (object) => cut(object?.file?.replace(/^.*\/|\.star$/g, '') ?? '', 20);

/**
 * A secured cluster's identities have 39 digits.
 * @param {string} id
 */
export const shortened = (id) => (id.length > 12 ? `${id.slice(0, 4)}…${id.slice(-4)}` : id);

/**
 * An identity, in a colour of its own. The number is always shown, since any program can claim any file's name.
 * @param {string} id
 */
export function identity(id) {
  if (Number(id) < firstIdentity) return h('span', { class: 'identity reserved', title: `Identity ${id}` }, reserved[id] ?? id);
  const kind = h('span', { class: 'kind' }, id === me.proxy && 'you ');
  if (id !== me.proxy) lookUp(id).then((object) => fill(kind, object?.file && [h('bdi', {}, kindOf(object)), ' ']));
  const chip = h('a', { class: 'identity', title: `Object ${id}`, href: can.read() && `#/objects/${id}` }, kind, shortened(id));
  return styled(chip, { hue: (Number(id.slice(-6)) * 137.5 + 140) % 360 });
}

/** @param {number} index */
export const indexLink = (index) => h('a', { class: 'index', href: `#/transactions/${index}` }, `#${index}`);

/** @param {import('../lib/types.js').Call} call */
export const callText = (call, most = 300) => code(h('b', {}, cut(call.method ?? '', 80)), `(${cut(argumentsOf(call), most)})`);

/** @param {import('../lib/types.js').Entry} entry */
export function messageOf(entry) {
  if (entry.method !== undefined) return callText(entry, 2000);
  if (entry.checkpoint) return muted('saved its state');
  return entry.position === 0 ? muted('created it') : code(cut(entry.message, 300));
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

/** @param {import('../lib/types.js').Step} step @param {string | undefined} created @param {number} most */
export function stepOf(step, created, most) {
  return h('span', { class: 'step' }, step.object ? identity(step.object) : [muted('deploy '), created && identity(created)], ' ', callText(step, most));
}
