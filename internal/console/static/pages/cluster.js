import { api, asProblem } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { count, counted } from '../lib/format.js';
import { health } from '../lib/health.js';
import { poll, whenChanged } from '../lib/poll.js';
import { badge, card, code, hash, heading, muted, table } from '../ui/widgets.js';
import { figures } from './figures.js';
import { welcome } from './welcome.js';

/** @typedef {import('../lib/types.js').Status} Status */
/** @typedef {import('../lib/types.js').NodeStatus} NodeStatus */
/** @typedef {import('../lib/types.js').Member} Member */
/** @typedef {{status: Status, members: Member[], audited: string}} Sight */

/** @param {import('../lib/types.js').View} view */
export async function clusterPage({ signal }) {
  const [status, unused] = await Promise.all([api('/status', { signal }), isUnused(signal)]);
  /** @type {Sight} */
  const sight = { status, members: [], audited: '' };
  const tiles = h('div', { class: 'tiles' });
  const nodes = h('div', { id: 'members' });
  const draw = whenChanged((/** @type {Sight} */ seen) => {
    fill(tiles, tilesOf(seen));
    fill(nodes, membersOf(seen));
  });
  draw(sight);

  // Each is asked apart, since the last two wait for a leader and the first must not.
  poll(signal, async () => draw(Object.assign(sight, { status: await api('/status', { signal }) })));
  poll(signal, async () => {
    const { members = [] } = await api('/members', { signal }).catch(nothing);
    draw(Object.assign(sight, { members }));
  });
  poll(signal, async () => {
    const { verdict = '' } = compareRoots(sight.status.nodes) ? {} : await api('/audits', { body: {}, signal }).catch(nothing);
    draw(Object.assign(sight, { audited: verdict }));
  }, 3000);

  return h('div', { class: 'stack' },
    heading('Cluster', [code(status.cluster_id), ', as ', h('strong', {}, status.node), ' sees it']),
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

/**
 * Roots can be compared only at one index. Under load the nodes are seldom at one, and an audit has to tell.
 * @param {NodeStatus[]} nodes
 */
function compareRoots(nodes) {
  const heard = nodes.filter((node) => node.root);
  if (heard.some((a) => heard.some((b) => a.applied === b.applied && a.root !== b.root))) return 'differ';
  if (heard.length === 0 || heard.some((node) => node.applied !== heard[0].applied)) return '';
  return heard.length > 1 || nodes.length === 1 ? 'agree' : 'unknown';
}

/** @param {Sight} sight */
function tilesOf({ status: { leader, nodes }, audited }) {
  const ready = nodes.filter((node) => node.ready).length;
  const heard = nodes.filter((node) => node.root).length;
  const latest = Math.max(...nodes.map((node) => node.applied));
  const audit = (/** @type {string} */ text) => h('a', { href: '#/audit' }, text);
  const verdict = compareRoots(nodes) || audited;
  return [
    tile('Leader', leader || 'None', leader ? '' : 'bad', leader ? 'orders every transaction' : 'nothing can commit'),
    tile('Nodes ready', `${ready} of ${nodes.length}`, ready < nodes.length ? 'warn' : '', counted(nodes.filter((node) => node.voter).length, 'voter')),
    tile('Latest index', count(latest), '', h('a', { href: '#/transactions' }, 'See the transactions')),
    verdict === 'agree' ? tile('Roots', 'Agree', 'good', nodes.length === 1 ? 'there is only one node' : `on ${heard} of ${nodes.length} nodes`)
    : verdict === 'differ' ? tile('Roots', 'Differ', 'bad', audit('Find where'))
    : tile('Roots', verdict ? 'Unknown' : 'Comparing', verdict && 'warn', audit('Run an audit')),
  ];
}

/** @param {string} title @param {string} value @param {string} tone @param {import('../lib/dom.js').Child} note */
function tile(title, value, tone, note) {
  return h('div', { class: `card tile ${tone}` }, h('h2', {}, title), h('strong', {}, value), h('p', {}, note));
}

/** @param {Sight} sight */
function membersOf({ status, members }) {
  const columns = ['Node', 'Role|main', 'Address|extra', 'Index|number', 'Lag|number', 'Root|extra'];
  return table(columns, status.nodes.map((node) => {
    const member = members.find((m) => m.name === node.name);
    const lags = member?.state === 'leader' || member?.state === 'follower';
    const tone = node.role === 'unreachable' ? 'bad' : !node.ready ? 'warn' : node.role === 'leader' ? 'accent' : 'plain';
    return [
      h('strong', {}, node.name),
      [badge(node.role, tone), !node.voter && [' ', badge(member?.kind ?? 'no vote')], node.error && h('p', { class: 'muted' }, node.error)],
      code(node.peer_address),
      node.root ? count(node.applied) : muted('–'),
      lags ? h('span', { title: "Entries behind the leader's log" }, count(member.lag)) : muted('–'),
      node.root ? hash(node.root) : muted('–'),
    ];
  }));
}
