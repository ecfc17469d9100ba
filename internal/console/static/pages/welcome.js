import { h } from '../lib/dom.js';

const ideas = [
  ['Rules that nobody can bypass', 'An object is a small program with a log. The only way to reach it is to send it a message, and the kernel says who sent it.'],
  ['All or nothing', 'Objects send to each other. A transaction commits on every object that it reaches, or on none.'],
  ['History that nobody can rewrite', 'Every node keeps every transaction. Look at any past state, or prove to an outsider what happened.'],
];

/** What a ledger with no transactions says for itself. */
export function welcome() {
  return h('section', { class: 'card welcome' },
    h('div', {},
      h('h2', {}, 'One ledger for many parties, with rules that bind them all'),
      h('p', {}, 'SendKernel keeps the rules and the records of a marketplace, an escrow or an auction. ',
        'This ledger is empty. Put a bank on it, move some money, and then try to cheat.'),
      h('a', { id: 'start', class: 'button primary', href: '#/workbench?example=bank' }, 'Start with a bank')),
    h('dl', {}, ideas.map(([title, text]) => h('div', {}, h('dt', {}, title), h('dd', {}, text)))));
}
