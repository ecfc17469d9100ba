import { api, asProblem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { source } from '../lib/format.js';
import { identity } from '../ui/identity.js';

/**
 * What some accounts of the bank example held just after an index, or nothing if the node does not say.
 * @param {string[]} accounts @param {number} at
 */
export function balances(accounts, at) {
  const row = async (/** @type {string} */ account) => {
    const { value = null } = await api(`/objects/${account}/queries/balance`, { body: {}, query: { at } });
    return h('div', {}, h('dt', {}, identity(account)), h('dd', {}, source(value)));
  };
  return Promise.all(accounts.map(row)).then(
    (rows) => h('dl', { class: 'balances', 'aria-label': 'Balances' }, rows),
    (error) => void asProblem(error));
}
