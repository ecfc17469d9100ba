// Six real transactions on the bank example, for someone who has seen nothing yet.

import { fill, h } from '../lib/dom.js';
import { resultOf } from '../lib/format.js';
import { can } from '../lib/session.js';
import { button, muted } from '../ui/widgets.js';
import { run } from './run.js';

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
 * What each step that is done returned, and its index. It outlasts the page.
 * @type {{made: string, index: number}[]}
 */
let done = [];

/** @param {import('../lib/types.js').Files} files The example's own, whatever has been edited. @param {import('./forms.js').Forms} forms */
export function tour(files, forms) {
  const place = h('section', { id: 'tour', class: 'card tour' });
  const advance = async () => {
    const step = steps[done.length];
    const order = step.order(done.map(({ made }) => made));
    const receipt = await run({ ...order, files });
    if (!receipt || (receipt.outcome === 'aborted') !== Boolean(step.aborts)) return;
    done.push({ made: receipt.object ?? resultOf(receipt), index: receipt.index });
    forms.aim(order.object ?? done[0].made, order.method, order.args);
    draw();
  };
  const restart = () => {
    done = [];
    draw();
  };
  const draw = () => {
    const step = steps[done.length];
    fill(place,
      h('div', { 'aria-live': 'polite' },
        h('div', { class: 'progress' }, steps.map((_, i) => h('i', { class: i < done.length && 'done' })),
          muted(step ? `A short tour: step ${done.length + 1} of ${steps.length}` : 'That was the tour')),
        h('p', {}, step ? step.text : ending())),
      step ? button(step.title, advance, { id: 'tour-step', class: 'primary' }) : button('Start again', restart, { id: 'tour-step' }));
  };
  draw();
  return place;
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
