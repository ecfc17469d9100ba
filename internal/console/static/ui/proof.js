import { asProblem, gone, request } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { can } from '../lib/session.js';
import { button, code, notice } from './widgets.js';

/**
 * A form that downloads the proof of a transaction. A plain link could not send the token.
 * @param {() => string} index @param {import('../lib/dom.js').Child} [chooser] What the index is typed in.
 */
export function proofForm(index, chooser) {
  const effects = h('input', { type: 'checkbox', id: 'proof-effects' });
  const outcome = h('div', { role: 'status' });
  const download = async () => {
    const name = `${index()}.proof`;
    try {
      const response = await request(`/transactions/${index()}/proof`, { query: { effects: effects.checked ? 'true' : '' } });
      save(name, await response.blob().catch(gone));
      fill(outcome, notice('plain', 'Check it with ', code(`cluster-cli verify ${name} --pin ledger.pin`)));
    } catch (error) {
      fill(outcome, notice('bad', asProblem(error).message));
    }
  };
  return h('form', { class: 'body stack' },
    h('p', { class: 'muted' }, 'A file, signed by a majority of the nodes, that shows an outsider what happened. Checking it needs no cluster.'),
    h('div', { class: 'row' },
      chooser,
      button('Download proof', download, { id: 'prove', type: 'submit' }),
      can.read() && h('label', { class: 'check' }, effects, 'Disclose its effects')),
    outcome);
}

/** @param {string} name @param {Blob} content */
function save(name, content) {
  const href = URL.createObjectURL(content);
  h('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
