import { api } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { count, cut, instant } from '../lib/format.js';
import { OwnPage } from '../lib/own.js';
import { link } from '../lib/places.js';
import { poll } from '../lib/poll.js';
import { can } from '../lib/session.js';
import { token } from '../lib/token.js';
import { indexLink, returned, summaryOf } from '../ui/ledger.js';
import { live } from '../ui/live.js';
import { badge, card, empty, heading, jump, outcomeBadge, segments, table } from '../ui/widgets.js';

/** @typedef {import('../lib/types.js').TransactionPage} TransactionPage */

const limit = 25;

/** @param {import('../lib/types.js').View} view */
export async function transactionsPage({ query, signal }) {
  const before = query.get('before');
  const listing = h('div', { id: 'transactions' });
  const draw = live(listing, (/** @type {TransactionPage} */ page) => listingOf(page, Number(before)));
  if (can.read()) {
    const list = async () => draw(await api('/transactions', { query: { before, limit }, signal }));
    await list();
    if (!before) poll(signal, list);
  } else {
    const own = await OwnPage.open(Number(before) || undefined, limit, signal);
    draw(own.page);
    poll(signal, async () => draw(own.page), 250);
  }
  return h('div', {},
    can.read()
      ? heading('Transactions', 'Everything that has happened, in the one order on which the nodes agree.', opener())
      : heading('Your transactions', 'A participant sees what it submitted, and nothing of the others.', opener()),
    listing);
}

const opener = () => jump('open-index', 'Open an index', (index) => link(`/transactions/${index}`));

/** @param {TransactionPage} page @param {number} before Zero if the page is live. */
function listingOf({ latest, transactions, next, searching }, before) {
  const upTo = (/** @type {number} */ index) => link('/transactions', { before: index + 1 });
  const top = transactions[0]?.index ?? 0;
  const pager = segments('page', 'Pages', [
    before ? ['Newest', '#/transactions'] : ['Pause', upTo(latest)],
    ['Newer', can.read() && top < latest && upTo(Math.min(top + limit, latest))],
    ['Older', next && upTo(next - 1)],
    ['Oldest', can.read() && next && upTo(limit)],
  ]);
  const title = before ? `Up to ${count(Math.min(before - 1, latest))} of ${count(latest)}` : ['Latest ', h('span', { class: 'live' }, badge('live', 'good'))];
  const unused = !before && !next && transactions.every((record) => record.command !== 'transaction');
  return card(title, pager,
    transactions.length > 0 && rowsOf(transactions),
    searching ? empty(`Looking for yours before ${count(searching)}…`)
    : unused ? empty('No transactions yet. ', can.write() && h('a', { href: '#/workbench' }, 'Make one in the workbench.'))
    : transactions.length === 0 && empty('There is nothing before that index.'));
}

/** @param {import('../lib/types.js').Receipt[]} records */
function rowsOf(records) {
  const named = token.get() && can.read();
  const columns = ['Index', 'What|main', 'Outcome', ...(named ? ['By|extra'] : []), 'Gas|number extra', 'Time, UTC|number extra'];
  return table(columns, records.map((record) => [
    indexLink(record.index),
    [summaryOf(record), record.reason ? h('span', { class: 'reason' }, cut(record.reason, 80)) : answerOf(record)],
    outcomeBadge(record.outcome),
    ...(named ? [record.submitter] : []),
    count(record.gas),
    h('span', { class: 'muted', title: instant(record.time) }, instant(record.time).slice(0, 19)),
  ]));
}

/** @param {import('../lib/types.js').Receipt} record */
function answerOf(record) {
  const says = record.command === 'transaction' && !record.object && record.value !== null;
  return says && returned(record, 40);
}
