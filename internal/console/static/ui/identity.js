// How identities look, alone and within values.

import { api, asProblem } from '../lib/api.js';
import { fill, h, styled } from '../lib/dom.js';
import { cut } from '../lib/format.js';
import { link } from '../lib/places.js';
import { can, me } from '../lib/session.js';

/** @typedef {import('../lib/types.js').LedgerObject} LedgerObject */

/** @type {Record<string, string>} */
const reserved = { 0: 'kernel', 1: 'outside' };
const firstIdentity = 14;
/** Bounds what is remembered of objects, and how many are asked about at once. */
const maxKnown = 5000;
const maxAsking = 100;

/** @type {Map<string, Promise<LedgerObject | undefined>>} */
const known = new Map();
let asking = 0;

/** A node that was away may have come back with another ledger. */
export const forgetObjects = () => known.clear();

/**
 * Returns an object's birth, which never changes, or nothing if it cannot be had now.
 * @param {string} id
 */
export function lookUp(id) {
  if (!known.has(id) && can.read() && asking < maxAsking) {
    if (known.size === maxKnown) known.clear();
    asking++;
    const forget = (/** @type {unknown} */ error) => void (asProblem(error) && known.delete(id));
    known.set(id, describe(id).catch(forget).finally(() => asking--));
  }
  return known.get(id) ?? Promise.resolve(undefined);
}

/**
 * On a secured cluster the outside creates only proxies, each by the command that adds its principal.
 * @param {string} id @returns {Promise<LedgerObject>}
 */
async function describe(id) {
  const object = await api(`/objects/${id}`);
  if (!isKeyed(id) || object.creator !== '1' || object.file) return object;
  const { admin, change } = await api(`/transactions/${object.index}`);
  return { ...object, principal: admin ?? change?.name };
}

/**
 * A proxy's principal, or else the name of the file that an object's program says it came from.
 * @param {LedgerObject | undefined} object
 */
export const nameOf = (object) => (object?.principal ? `@${object.principal}` : cut(object?.file?.replace(/^.*\/|\.star$|@/g, '') ?? '', 20));

/**
 * Whether a number is among this secured cluster's identities, which have 39 digits and differ only in their last 111 bits.
 * @param {string} digits
 */
const isKeyed = (digits) => /^\d{39}$/.test(digits) && BigInt(digits) >> 111n === BigInt(me.proxy) >> 111n;

/** @param {string} id */
export const shortened = (id) => (id.length > 12 ? `…${id.slice(-6)}` : id);

/**
 * An identity, in a colour of its own. The number is always shown, since any program can claim any file's name.
 * It leads to the object, or for one who may not read that, to the form that calls it.
 * @param {string} id
 */
export function identity(id) {
  if (Number(id) < firstIdentity) return h('span', { class: 'identity reserved', title: `Identity ${id}` }, reserved[id] ?? id);
  const name = h('span', { class: 'kind' });
  const href = can.read() ? `#/objects/${id}` : id === me.proxy ? '#/inbox' : link('/workbench', { object: id });
  const chip = h('a', { class: 'identity', title: `Object ${id}`, href }, name, shortened(id));
  const label = (/** @type {string} */ text) => {
    fill(name, text && [h('bdi', {}, text), ' ']);
    chip.classList.toggle('principal', text.startsWith('@'));
  };
  if (id === me.proxy) label(`@${me.name}`);
  else lookUp(id).then((object) => label(nameOf(object)));
  return styled(chip, { hue: (Number(id.slice(-6)) * 137.5 + 140) % 360 });
}

/**
 * Returns the start of some source, with a secured cluster's identities in short, or they would leave room for nothing else.
 * @param {string} text @param {number} most
 */
export function withIdentities(text, most) {
  const parts = [];
  for (const [part] of text.matchAll(/"(?:[^"\\]|\\.)*"|\w+|[^"\w]+|"/g)) {
    const keyed = isKeyed(part);
    if (part.length > most && !(keyed && most > 0)) return [parts, cut(part, Math.max(0, most))];
    parts.push(keyed ? identity(part) : part);
    most -= keyed ? 16 : part.length;
  }
  return parts;
}
