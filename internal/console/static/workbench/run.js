// Sends a transaction or a dry run, and says what came of it.

import { api, asProblem } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { count, counted, cut, resultOf } from '../lib/format.js';
import { can, me } from '../lib/session.js';
import { identity, withIdentities } from '../ui/identity.js';
import { badge, button, code, muted, outcomeBadge } from '../ui/widgets.js';
import { parseArguments } from './literals.js';

/** @typedef {import('../lib/types.js').Receipt} Receipt */

/**
 * A call of an object's method, or the deployment of a file.
 * @typedef {object} Order
 * @property {string} [object]
 * @property {string} [method]
 * @property {string} [file]
 * @property {string} args As they were typed.
 * @property {import('../lib/types.js').Files} files
 * @property {boolean} [dry]
 * @property {number} [gas]
 */

const maxResults = 20;

/** The newest is first. It outlasts the page, so that one can follow a link and come back. */
export const results = h('ol', { id: 'results', class: 'results', 'aria-live': 'polite' });

/**
 * Returns the receipt, if there is one.
 * @param {Order} order
 */
export async function run(order) {
  const outcome = h('div', { class: 'outcome' }, muted('Sending…'));
  const what = order.file ? [muted('deploy '), code(h('b', {}, order.file))] : [identity(order.object ?? ''), ' ', code(h('b', {}, order.method))];
  results.prepend(h('li', {}, h('div', {}, what, code('(', withIdentities(order.args, 200), ')')), outcome));
  // One whose outcome is unknown is kept, since it has the only way to find out.
  [...results.children].slice(maxResults).filter((item) => !item.querySelector('.again')).forEach((item) => item.remove());
  results.scrollTo(0, 0);
  return attempt({ ...order, files: { ...order.files } }, newKey(), outcome, false);
}

/** crypto.randomUUID is missing from a page that came by plain HTTP. */
const newKey = () => `console-${[...crypto.getRandomValues(new Uint8Array(12))].map((b) => b.toString(16).padStart(2, '0')).join('')}`;

/**
 * @param {Order} order @param {string} key @param {HTMLElement} outcome
 * @param {boolean} doubtful An earlier attempt may have run, so a refusal of this one settles nothing.
 * @returns {Promise<Receipt | undefined>}
 */
async function attempt(order, key, outcome, doubtful) {
  try {
    const receipt = await send(order, key);
    fill(outcome, order.dry ? dryOutcome(receipt) : realOutcome(receipt), moreGas(order, receipt));
    return receipt;
  } catch (error) {
    const problem = asProblem(error);
    if (!order.dry && (doubtful || problem.code === 'gone' || problem.code === 'unknown')) {
      fill(outcome, badge('unknown', 'warn'),
        h('span', {}, problem.message, ' It may have run. Sending it again is safe: the request ', code(key), ' runs at most once.'),
        button('Send it again', () => attempt(order, key, outcome, true), { class: 'again' }));
    } else {
      fill(outcome, badge('refused', 'warn'), h('span', {}, problem.message));
    }
  }
}

/** @param {Order} order @param {Receipt} receipt */
function moreGas(order, { kind, gas }) {
  const most = me.limits.max_gas;
  return kind === 'out of gas' && gas < most && button(`Try with ${count(most)} gas`, () => run({ ...order, gas: most }));
}

/** @param {Order} order @param {string} key @returns {Promise<Receipt>} */
async function send({ object, method, file, args, files, dry, gas }, key) {
  const body = { ...parseArguments(args), files };
  const query = { gas, effects: dry ? 'true' : '' };
  if (!file) {
    const path = `/objects/${object}/${dry ? 'queries' : 'calls'}/${encodeURIComponent(method ?? '')}`;
    return api(path, { body, query, key: dry ? undefined : key });
  }
  if (!dry) return api('/objects', { body: { ...body, file }, query, key });
  const receipt = await api('/queries', { body: { calls: [{ args: body.args, kwargs: body.kwargs, file }], files }, query });
  return { ...receipt, value: receipt.value?.[0] };
}

/** @param {Receipt} receipt */
function saidBy(receipt) {
  if (receipt.reason) return [h('span', { class: 'reason' }, receipt.reason), receipt.source && h('p', { class: 'muted' }, code(receipt.source))];
  if (receipt.object) return h('span', { class: 'result' }, 'created ', identity(receipt.object));
  return h('span', { class: 'result' }, 'returns ', code(cut(resultOf(receipt), 1000)));
}

/** @param {Receipt} receipt */
function realOutcome(receipt) {
  const details = h('a', { href: `#/transactions/${receipt.index}` }, `#${receipt.index}: see ${can.read() ? 'its sends' : 'the receipt'}`);
  return [outcomeBadge(receipt.outcome), saidBy(receipt), h('p', {}, details, muted(` · ${count(receipt.gas)} gas`))];
}

/** @param {Receipt} receipt */
function dryOutcome(receipt) {
  const { reason, gas, entries } = receipt;
  const effects = !reason && entries ? `, and would write ${counted(entries.length, 'entry', 'entries')}` : '';
  return [
    reason ? badge('would abort', 'bad') : badge('would commit', 'accent'), saidBy(receipt),
    h('p', {}, muted(`A dry run keeps nothing. It took ${count(gas)} gas${effects}.`)),
  ];
}
