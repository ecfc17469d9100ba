import { api, asProblem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { count, counted } from '../lib/format.js';
import { health } from '../lib/health.js';
import { poll, pollNow } from '../lib/poll.js';
import { live } from '../ui/live.js';
import { badge, card, code, hash, heading, muted, table } from '../ui/widgets.js';
import { welcome } from './about.js';
import { figures } from './figures.js';

/** @typedef {import('../lib/types.js').Status} Status */
/** @typedef {import('../lib/types.js').NodeStatus} NodeStatus */
/** @typedef {import('../lib/types.js').Member} Member */
/** @typedef {{status: Status, members: Member[], audit?: Partial<import('../lib/types.js').Audit>}} Sight */
/** @typedef {{verdict: string, index: number, roots: {name: string, root: string}[]}} Comparison */

/** @param {import('../lib/types.js').View} view */
export async function clusterPage({ signal }) {
  const [status, unused] = await Promise.all([api('/status', { signal }), isUnused(signal)]);
  /** @type {Sight} */
  const sight = { status, members: [] };
  const tiles = h('div', { class: 'tiles' });
  const nodes = h('div', { id: 'members' });
  const parts = [live(tiles, tilesOf), live(nodes, membersOf)];
  const learn = (/** @type {Partial<Sight>} */ news) => parts.forEach((draw) => draw(Object.assign(sight, news)));
  learn({});

  // Each is asked apart, since the last two wait for a leader and the first must not.
  poll(signal, async () => learn({ status: await api('/status', { signal }) }));
  pollNow(signal, async () => learn({ members: (await api('/members', { signal }).catch(nothing)).members ?? [] }));
  pollNow(signal, async () => learn({ audit: atOneIndex(sight.status) ? undefined : await api('/audits', { body: {}, signal }).catch(nothing) }), 3000);

  return h('div', { class: 'stack' },
    heading('Cluster', [code(status.cluster_id), ', as ', h('strong', {}, status.node), ' sees it'],
      !unused && h('a', { class: 'button', href: '#/about' }, 'New to SendKernel?')),
    unused && welcome(),
    tiles,
    figures(signal),
    card('Members', null, nodes));
}

/** @param {unknown} error */
const nothing = (error) => asProblem(error) && {};

/**
 * Whether the ledger has had only administrative commands.
 * @param {AbortSignal} signal
 */
async function isUnused(signal) {
  if (health.state !== 'ready') return false;
  /** @type {Partial<import('../lib/types.js').TransactionPage>} */
  const { transactions, next } = await api('/transactions', { query: { limit: 50 }, signal }).catch(nothing);
  return !next && transactions?.every((record) => record.command !== 'transaction');
}

/** @param {Status} status */
const atOneIndex = ({ nodes }) => new Set(nodes.filter((node) => node.root).map((node) => node.applied)).size === 1;

/**
 * Roots can be compared only at one index. Under load the nodes are seldom at one, and an audit has to tell.
 * @param {Sight} sight @returns {Comparison}
 */
function compareRoots({ status, audit }) {
  if (!atOneIndex(status) && !audit) return { verdict: '', index: 0, roots: [] };
  const roots = atOneIndex(status)
    ? status.nodes.filter((node) => node.root).map(({ name, root, applied }) => ({ name, root, index: applied }))
    : (audit?.replicas ?? []).filter(({ root, index }) => root && index === audit?.index);
  const differ = (!atOneIndex(status) && audit?.verdict === 'differ') || roots.some(({ root }) => root !== roots[0].root);
  return { verdict: differ ? 'differ' : roots.length >= Math.min(2, status.nodes.length || 1) ? 'agree' : 'unknown', index: roots[0]?.index ?? 0, roots };
}

/** @param {Sight} sight */
function tilesOf(sight) {
  const { leader, nodes } = sight.status;
  const ready = nodes.filter((node) => node.ready).length;
  const latest = Math.max(0, ...nodes.map((node) => node.applied));
  const audit = (/** @type {string} */ text) => h('a', { href: '#/audit' }, text);
  const { verdict, roots } = compareRoots(sight);
  return [
    tile('Leader', leader || 'None', leader ? '' : 'bad', leader ? 'orders every transaction' : 'nothing can commit'),
    tile('Nodes ready', `${ready} of ${nodes.length}`, ready < nodes.length ? 'warn' : '', counted(nodes.filter((node) => node.voter).length, 'voter')),
    tile('Latest index', count(latest), '', h('a', { href: '#/transactions' }, 'See the transactions')),
    verdict === 'agree' ? tile('Roots', 'Agree', 'good', nodes.length === 1 ? 'there is only one node' : `the same history on ${roots.length} of ${nodes.length} nodes`)
    : verdict === 'differ' ? tile('Roots', 'Differ', 'bad', audit('Find where'))
    : tile('Roots', verdict ? 'Unknown' : 'Comparing', verdict && 'warn', audit('Run an audit')),
  ];
}

/** @param {string} title @param {string} value @param {string} tone @param {import('../lib/dom.js').Child} note */
function tile(title, value, tone, note) {
  return h('div', { class: `card tile ${tone}` }, h('h2', {}, title), h('strong', {}, value), h('p', {}, note));
}

/** @param {Sight} sight */
function membersOf(sight) {
  const { status, members } = sight;
  const { index, roots } = compareRoots(sight);
  const columns = ['Node', 'Address|extra', 'Role|main', 'Index|number', 'Lag|number', `Root${index ? ` at ${count(index)}` : ''}|extra`];
  return table(columns, status.nodes.map((node) => {
    const member = members.find((m) => m.name === node.name);
    const compared = roots.find(({ name }) => name === node.name);
    const lags = member?.state === 'leader' || member?.state === 'follower';
    const tone = node.role === 'unreachable' ? 'bad' : !node.ready ? 'warn' : node.role === 'leader' ? 'accent' : 'plain';
    return [
      h('strong', {}, node.name),
      code(node.peer_address),
      [badge(node.role, tone), !node.voter && [' ', badge(member?.kind ?? 'no vote')], node.error && h('p', { class: 'muted' }, node.error)],
      node.root ? count(node.applied) : muted('–'),
      lags ? h('span', { title: "Entries behind the leader's log" }, count(member.lag)) : muted('–'),
      compared ? hash(compared.root) : muted('–'),
    ];
  }));
}
