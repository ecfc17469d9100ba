// Six real transactions on the bank example, for someone who has seen nothing yet.

import { fill, h } from '../lib/dom.js';
import { resultOf } from '../lib/format.js';
import { can } from '../lib/session.js';
import { button, muted } from '../ui/widgets.js';
import { balances } from './balances.js';
import { run } from './run.js';

/** @typedef {import('../lib/types.js').Files} Files */
/** @typedef {import('./forms.js').Forms} Forms */

/**
 * `made` has what the steps so far returned: the bank, and then its two accounts.
 * @type {{title: string, text: string, aborts?: boolean, order: (made: string[]) => {file?: string, object?: string, method?: string, args: string}}[]}
 */
const steps = [
  {
    title: 'Deploy the bank',
    text: 'The source below becomes an object on every node. From then on nobody can change its rules, not even you.',
    order: () => ({ file: 'bank.star', args: '' }),
  }, {
    title: 'Open an account with 100',
    text: 'Send the bank a message. It creates a second object, the account, which will obey only the bank.',
    order: ([bank]) => ({ object: bank, method: 'open', args: '100' }),
  }, {
    title: 'Open an empty account',
    text: 'Each call is a transaction, with an index and a receipt that the ledger keeps for ever.',
    order: ([bank]) => ({ object: bank, method: 'open', args: '' }),
  }, {
    title: 'Move 30',
    text: 'The bank tells one account to debit and the other to credit. Both happen, or neither does.',
    order: ([bank, from, to]) => ({ object: bank, method: 'transfer', args: `${from}, ${to}, 30` }),
  }, {
    title: 'Try to move 500',
    text: 'Now ask for more than there is. The account refuses, and that undoes the whole transaction.',
    aborts: true,
    order: ([bank, from, to]) => ({ object: bank, method: 'transfer', args: `${from}, ${to}, 500` }),
  }, {
    title: 'Try to cheat',
    text: 'Go around the bank, and tell an account to credit a million. The kernel tells it who is really calling.',
    aborts: true,
    order: ([, , account]) => ({ object: account, method: 'credit', args: '1000000' }),
  },
];

/**
 * What each step that is done returned, and its index. Like the card, it outlasts the page.
 * @type {{made: string, index: number, balances?: HTMLElement}[]}
 */
let done = [];
const place = h('section', { id: 'tour', class: 'card tour' });

/** @param {Files} files The example's own, whatever has been edited. @param {Forms} forms */
export function tour(files, forms) {
  const step = steps[done.length];
  const then = (/** @type {() => unknown} */ act) => async () => {
    await act();
    tour(files, forms);
  };
  const restart = then(() => (done = []));
  const lost = step && done.length > 0 && button('Start again', restart, { class: 'link' });
  fill(place,
    h('div', { 'aria-live': 'polite' },
      h('div', { class: 'progress' }, steps.map((_, i) => h('i', { class: i < done.length && 'done' })),
        muted(step ? `A short tour: step ${done.length + 1} of ${steps.length}` : 'That was the tour'), lost),
      h('p', {}, step ? step.text : ending())),
    done.at(-1)?.balances,
    step ? button(step.title, then(() => advance(files, forms)), { id: 'tour-step', class: 'primary' }) : button('Start again', restart, { id: 'tour-step' }));
  return place;
}

/** @param {Files} files @param {Forms} forms */
async function advance(files, forms) {
  const before = done;
  const step = steps[before.length];
  const made = before.map((d) => d.made);
  const order = step.order(made);
  const receipt = await run({ ...order, files });
  if (!receipt || (receipt.outcome === 'aborted') !== Boolean(step.aborts)) return;
  made.push(receipt.object ?? resultOf(receipt));
  const shown = can.read() ? await balances(made.slice(1, 3), receipt.index) : undefined;
  if (done !== before) return; // It was started again meanwhile.
  done = [...before, { made: made[before.length], index: receipt.index, balances: shown }];
  forms.aim(order.object ?? made[0], order.method, order.args);
}

function ending() {
  const [, account, , moved, refused] = done;
  const to = (/** @type {string} */ href, /** @type {string} */ text) => h('a', { href }, text);
  if (!can.read()) return ['The rules held. Now ', to(`#/transactions/${moved.index}`, 'download a proof of the transfer'), ', or change the source.'];
  return [
    'The rules held. See ', to(`#/transactions/${moved.index}`, 'who called whom'), ', ', to(`#/transactions/${refused.index}`, 'where it aborted'),
    ' and ', to(`#/objects/${account.made}?at=${account.index}`, 'the account before the transfer'), '. Then ', to('#/audit', 'audit the nodes'), '.',
  ];
}
