// What SendKernel is, for someone who has read nothing.

import { h } from '../lib/dom.js';
import { can } from '../lib/session.js';
import { card, facts, heading } from '../ui/widgets.js';

const ideas = [
  ['Rules that nobody can bypass', 'An object is a small program with a log. The only way to reach it is to send it a message, and the kernel says who sent it.'],
  ['All or nothing', 'Objects send to each other. A transaction commits on every object that it reaches, or on none.'],
  ['History that nobody can rewrite', 'Every node keeps every transaction. Look at any past state, or prove to an outsider what happened.'],
];

const words = {
  Object: 'A program and the log of the messages that it has received. Its state follows from that log, and its identity is a number.',
  Send: 'A message from one object to another, and its answer. It is the only thing that a program can do to the ledger.',
  Transaction: 'A send from outside, with all the sends that follow from it. Its index is its place in the ledger.',
  Receipt: 'What a transaction came to. It committed, or it aborted and changed nothing. A veto is an abort that an object asked for.',
  Gas: 'A measure of work, the same on every node. A transaction aborts when it reaches its limit. It is not money.',
  Ephemeral: 'A send to code in place of an object. The code runs in the name of the sender, and no log has the message.',
  External: 'A message to the world outside, such as a webhook. It leaves only if its transaction commits.',
  Root: 'A hash of every transaction and receipt up to an index. Nodes with the same root have the same history.',
  Proof: 'A file that shows an outsider one transaction and its receipt, under a root that a majority of the nodes signed.',
  Principal: 'Who may use a secured cluster: an admin, an auditor or a participant. Objects know it by its proxy, shown as @name.',
};

export function about() {
  return h('div', { class: 'stack' }, heading('About SendKernel', 'A replicated ledger of programmable objects.'), welcome(), card('Words', null, facts(words)));
}

/** The front page has it too, until the first transaction. */
export function welcome() {
  return h('section', { class: 'card welcome' },
    h('div', {},
      h('h2', {}, 'One ledger for many parties, with rules that bind them all'),
      h('p', {}, 'SendKernel keeps the rules and the records of a marketplace, an escrow or an auction. ',
        'Each party writes its own objects, and no object can read another or speak in its name.'),
      can.write() && h('p', {}, 'Put a bank on this ledger, move some money, and then try to cheat. It takes a minute.'),
      can.write() && h('a', { id: 'start', class: 'button primary', href: '#/workbench?example=bank' }, 'Start with a bank')),
    h('dl', {}, ideas.map(([title, text]) => h('div', {}, h('dt', {}, title), h('dd', {}, text)))));
}
