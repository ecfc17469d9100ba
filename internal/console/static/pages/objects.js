import { h } from '../lib/dom.js';
import { cut } from '../lib/format.js';
import { link } from '../lib/places.js';
import { identity, lookUp } from '../ui/identity.js';
import { indexLink } from '../ui/ledger.js';
import { card, code, empty, hash, heading, jump, muted, table } from '../ui/widgets.js';
import { logPager, readLog } from './log.js';

/**
 * The kernel's own log has an entry for each object that it created.
 * @param {import('../lib/types.js').View} view
 */
export async function objectsPage(view) {
  const page = await readLog('0', view);
  const rows = await Promise.all(page.entries.toReversed().map(rowOf));
  return h('div', {},
    heading('Objects', 'An object is a program with a log of the messages that it has received. Its state follows from that log.',
      jump('open-object', 'Open an identity', (id) => link(`/objects/${id}`))),
    card('Newest first', logPager(page),
      rows.length > 0
        ? table(['Object', 'Methods|main', 'Creator|extra', 'Program|extra', 'Born|number'], rows)
        : empty('There are no objects here. ', h('a', { href: '#/workbench' }, 'Deploy one in the workbench.'))));
}

/** @param {import('../lib/types.js').Entry} entry */
async function rowOf({ message, index }) {
  const id = /\d+/.exec(message)?.[0] ?? '';
  const object = await lookUp(id);
  return [
    identity(id),
    object?.methods ? code(cut(object.methods.join(', '), 100)) : object && muted(object.file ? 'none' : object.principal ? 'the proxy of a principal' : 'a program of the kernel'),
    object && identity(object.creator),
    object && hash(object.code_hash),
    indexLink(index),
  ];
}
