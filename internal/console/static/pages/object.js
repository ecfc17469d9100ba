import { api } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { link } from '../lib/places.js';
import { me } from '../lib/session.js';
import { identity, lookUp, nameOf, shortened } from '../ui/identity.js';
import { indexLink } from '../ui/ledger.js';
import { card, code, facts, heading, muted } from '../ui/widgets.js';
import { logCard } from './log.js';
import { stateCard } from './state.js';

/** @typedef {import('../lib/types.js').View} View */

/** @param {View} view */
export async function objectPage(view) {
  /** @type {import('../lib/types.js').LedgerObject} */
  const object = await api(`/objects/${view.item}`, { signal: view.signal });
  const [log, state, named] = await Promise.all([logCard(object.object, view), stateCard(object, view), lookUp(object.object)]);
  const program = facts({
    Identity: code(object.object),
    File: object.file && code(object.file),
    Methods: object.methods && code(object.methods.join(', ')),
    Hash: code(object.code_hash),
  });
  return h('div', {},
    heading([`Object ${shortened(object.object)} `, muted(nameOf(named ?? object))], ['Created by ', identity(object.creator), ' in ', indexLink(object.index)],
      object.file && h('a', { id: 'call-it', class: 'button', href: link('/workbench', { object: object.object }) }, 'Call a method')),
    h('div', { class: 'pair uneven' }, h('div', { class: 'stack' }, state, card('Program', null, program)), log));
}

/**
 * A participant's proxy is the one object that it may read.
 * @param {View} view
 */
export async function inboxPage(view) {
  return h('div', {},
    heading('Inbox', ['What objects have sent to you. They know you as ', code(me.proxy), '.']),
    await logCard(me.proxy, view));
}
