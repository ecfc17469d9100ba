import { api } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { count, cut, instant, resultOf } from '../lib/format.js';
import { follow, ownPage } from '../lib/own.js';
import { link } from '../lib/places.js';
import { poll, whenChanged } from '../lib/poll.js';
import { can } from '../lib/session.js';
import { token } from '../lib/token.js';
import { indexLink, summaryOf } from '../ui/ledger.js';
import { badge, card, code, empty, heading, jump, outcomeBadge, segments, table } from '../ui/widgets.js';

/** @typedef {import('../lib/types.js').TransactionPage} TransactionPage */

const limit = 25;

/** @param {import('../lib/types.js').View} view */
export async function transactionsPage({ query, signal }) {
  const before = query.get('before');
  /** @returns {Promise<TransactionPage>} */
  const list = () => api('/transactions', { query: { before, limit }, signal });
  let page = await (can.read() ? list() : ownPage(Number(before) || undefined, limit, signal));

  const listing = h('div', { id: 'transactions' });
  const draw = whenChanged((/** @type {TransactionPage} */ p) => fill(listing, listingOf(p, Number(before))));
  draw(page);
  if (!before) {
    // Rows hold still under the keyboard, or nobody could reach one on a busy ledger.
    const show = () => listing.querySelector('tbody:focus-within') || draw(page);
    poll(signal, async () => {
      if (can.read()) page = await list();
      show();
    });
    if (!can.read()) {
      poll(signal, async () => {
        for await (const { next, receipt } of follow(page.latest + 1, signal)) page = withLater(page, next - 1, receipt);
      });
    }
  }
  return h('div', {},
    can.read()
      ? heading('Transactions', 'Everything that has happened, in the one order on which the nodes agree.', opener())
      : heading('Your transactions', 'A participant sees what it submitted, and nothing of the others.', opener()),
    listing);
}

const opener = () => jump('open-index', 'Open an index', (index) => link(`/transactions/${index}`));

/** @param {TransactionPage} page @param {number} latest @param {import('../lib/types.js').Receipt} [receipt] @returns {TransactionPage} */
function withLater(page, latest, receipt) {
  if (!receipt) return { ...page, latest: Math.max(latest, page.latest) };
  const all = [receipt, ...page.transactions];
  return { latest, transactions: all.slice(0, limit), next: all.length > limit ? all[limit - 1].index : page.next };
}

/** @param {TransactionPage} page @param {number} before Zero if the page is live. */
function listingOf({ latest, transactions, next }, before) {
  const upTo = (/** @type {number} */ index) => link('/transactions', { before: index + 1 });
  const top = transactions[0]?.index ?? 0;
  const pager = segments('page', 'Pages', [
    before ? ['Newest', '#/transactions'] : ['Pause', upTo(latest)],
    ['Newer', can.read() && top < latest && upTo(Math.min(top + limit, latest))],
    ['Older', next && upTo(next - 1)],
    ['Oldest', can.read() && next && upTo(limit)],
  ]);
  const title = before ? `Up to ${count(Math.min(before - 1, latest))} of ${count(latest)}` : ['Latest ', badge('live', 'good')];
  const unused = !before && !next && transactions.every((record) => record.command !== 'transaction');
  return card(title, pager,
    transactions.length > 0 && rowsOf(transactions),
    unused && empty('No transactions yet. ', h('a', { href: '#/workbench' }, 'Make one in the workbench.')),
    !unused && transactions.length === 0 && empty('There is nothing before that index.'));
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
  return says && h('span', { class: 'result' }, 'returns ', code(cut(resultOf(record), 40)));
}
