import { api, asProblem } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { count, instant } from '../lib/format.js';
import { indexLink } from '../ui/ledger.js';
import { proofForm } from '../ui/proof.js';
import { badge, button, card, code, digitsInput, digitsOf, empty, hash, heading, muted, notice, table } from '../ui/widgets.js';

/** @typedef {import('../lib/types.js').Audit} Audit */
/** @typedef {import('../lib/types.js').Side} Side */

/** @type {Record<string, import('../ui/widgets.js').Tone>} */
const tones = { agree: 'good', differ: 'bad', unknown: 'warn' };

/** @type {Record<string, string>} */
const causes = {
  log: 'The replicas hold different bytes for it. Move the data of the odd one aside, and start it again.',
  execution: 'The replicas hold the same transaction, and came to different receipts. One that is in the minority rebuilds by itself.',
  storage: 'The transactions and roots agree, and what is stored under them does not.',
};

/** @param {import('../lib/types.js').View} view */
export async function auditPage({ signal }) {
  const report = h('div', { id: 'report', class: 'stack', role: 'status' }, card(null, null, empty(
    'A root is a hash of all that a node has done. An audit asks every replica for its root at one index, ',
    'and if they differ, finds the first transaction at which they part. It changes nothing.')));
  const run = async () => {
    fill(report, card(null, null, empty('Asking every replica…')));
    fill(report, await api('/audits', { body: {}, signal }).then(reportOf, (error) => notice('bad', 'The audit did not run. ', asProblem(error).message)));
  };
  const index = digitsInput({ id: 'proof-index', 'aria-label': 'Index of the transaction', placeholder: 'Index' });
  return h('div', { class: 'stack' },
    heading('Audit', 'Check that every node has the same history, and prove any part of it.', button('Run an audit', run, { id: 'audit', class: 'primary' })),
    report,
    card('Prove a transaction', null, proofForm(() => digitsOf(index), index)));
}

/** @param {Audit} audit */
function reportOf(audit) {
  return [
    h('div', { class: `card verdict ${tones[audit.verdict]}` }, verdictOf(audit)),
    audit.differences.map(differenceCard),
    card('Replicas', null, table(['Node', 'Verdict|main', 'Index|number', 'Root|extra'], audit.replicas.map((replica) => [
      h('strong', {}, replica.name),
      [badge(replica.verdict, tones[replica.verdict]), replica.problem && h('p', { class: 'muted' }, replica.problem)],
      replica.root ? count(replica.index) : muted('–'),
      replica.root ? hash(replica.root) : muted('–'),
    ]))),
  ];
}

/** @param {Audit} audit */
function verdictOf({ verdict, index, root, problem, differences: [first] }) {
  if (verdict === 'agree') return [h('h2', {}, 'Every replica agrees'), h('p', {}, `At index ${count(index)} the root is `, code(root))];
  if (verdict === 'differ') return [h('h2', {}, 'The replicas differ'), h('p', {}, first ? ['The first difference is at ', indexLink(first.index)] : problem)];
  return [h('h2', {}, 'The audit is incomplete'), h('p', {}, problem ?? 'Not every replica could be compared.')];
}

/** @param {import('../lib/types.js').Difference} difference */
function differenceCard({ index, cause, sides }) {
  const accounts = sides.map(accountOf);
  const rows = [...new Set(accounts.flatMap(Object.keys))].map((name) => {
    const values = accounts.map((account) => account[name] ?? '–');
    const differs = values.some((value) => value !== values[0]);
    return { name, values, differs };
  }).filter(({ name, values, differs }) => differs || (values[0] !== '–' && !/\d$/.test(name)));
  return card(['Transaction ', indexLink(index)], badge(cause, 'bad'),
    h('p', { class: 'body' }, causes[cause]),
    table(['Part', ...sides.map((side) => `${side.replicas.join(', ')}${side.majority ? ' (majority)' : ''}|side`)],
      rows.map(({ name, values, differs }) => [
        [name, ' ', differs && badge('differs', 'bad')],
        ...values.map((value) => (differs ? h('mark', {}, code(value)) : code(value))),
      ])));
}

/**
 * One side's receipt as named texts. The names of effects end in their numbers.
 * @param {Side} side @returns {Record<string, string | undefined>}
 */
function accountOf({ root, receipt }) {
  if (!receipt) return { Root: root.slice(0, 16), Outcome: 'nothing has this index' };
  return {
    Root: root.slice(0, 16),
    'Request ID': receipt.request_id,
    Time: receipt.time === undefined ? undefined : instant(receipt.time),
    'Hash of the command': receipt.command_hash,
    Outcome: receipt.outcome,
    Reason: receipt.reason,
    Result: receipt.result,
    Gas: count(receipt.gas ?? 0),
    ...Object.fromEntries((receipt.entries ?? []).map((e, i) => [`Entry ${i + 1}`, `${e.caller} -> ${e.object} ${e.message}`])),
    ...Object.fromEntries((receipt.externals ?? []).map((x, i) => [`External ${i + 1}`, `${x.sender} -> ${x.target} ${x.message}`])),
  };
}
