// Finds out who is asking, and shows the page that the address names.

import { Problem } from './lib/api.js';
import { byId, fill, h } from './lib/dom.js';
import { health, watchHealth } from './lib/health.js';
import { currentPlace } from './lib/places.js';
import { can, identify, me, signOut } from './lib/session.js';
import { token } from './lib/token.js';
import { about } from './pages/about.js';
import { auditPage } from './pages/audit.js';
import { clusterPage } from './pages/cluster.js';
import { inboxPage, objectPage } from './pages/object.js';
import { objectsPage } from './pages/objects.js';
import { signInPage } from './pages/signin.js';
import { transactionPage } from './pages/transaction.js';
import { transactionsPage } from './pages/transactions.js';
import { forgetObjects } from './ui/identity.js';
import { badge, button, heading, notice } from './ui/widgets.js';
import { workbenchPage } from './workbench/page.js';

/** @typedef {(view: import('./lib/types.js').View) => Promise<HTMLElement>} Page */

/**
 * `offered` only spares a role from pages that it could not fill. The node decides what anyone sees.
 * One with no title has no tab.
 * @type {{name: string, title?: string, offered: () => boolean, page: Page, item?: Page}[]}
 */
const sections = [
  { name: 'cluster', title: 'Cluster', offered: can.read, page: clusterPage },
  { name: 'transactions', title: 'Transactions', offered: () => true, page: transactionsPage, item: transactionPage },
  { name: 'objects', title: 'Objects', offered: can.read, page: objectsPage, item: objectPage },
  { name: 'inbox', title: 'Inbox', offered: () => me.role === 'participant', page: inboxPage },
  { name: 'workbench', title: 'Workbench', offered: () => true, page: workbenchPage },
  { name: 'audit', title: 'Audit', offered: can.read, page: auditPage },
  { name: 'about', offered: () => true, page: async () => about() },
];

const main = byId('page');
let visit = new AbortController();
let shownPath = '';
let failed = false;
let loading = false;

async function show() {
  visit.abort();
  const { signal } = (visit = new AbortController());
  const place = currentPlace();
  loading = true;
  main.ariaBusy = 'true';
  /** @type {HTMLElement} */
  let page;
  try {
    await identify(signal);
    page = await open(place, signal);
    failed = false;
  } catch (error) {
    if (signal.aborted) return;
    page = failurePage(error);
  }
  if (signal.aborted) return;
  loading = false;
  main.ariaBusy = 'false';
  fill(main, page);
  document.title = `${page.querySelector('h1')?.textContent} · SendKernel`;
  if (shownPath && shownPath !== place.path) {
    scrollTo(0, 0);
    focusContent();
  } else if (shownPath && document.activeElement === document.body) {
    focusContent();
  }
  shownPath = place.path;
}

/** @param {ReturnType<typeof currentPlace>} place @param {AbortSignal} signal */
function open({ section: name, item, query }, signal) {
  const offered = sections.filter((s) => s.title && s.offered());
  const section = name ? sections.find((s) => s.name === name) : offered[0];
  fill(byId('sections'), offered.map((s) => h('a', { href: `#/${s.name}`, 'aria-current': s === section && 'page' }, s.title)));
  fill(byId('who'), who());

  const page = item ? section?.item : section?.page;
  if (!page || !/^\d*$/.test(item)) throw new Problem('not_found', 'The console has no such page.');
  if (!section?.offered()) throw new Problem('denied', `This page is not for the role ${me.role}.`);
  return page({ item, query, signal });
}

function who() {
  if (!token.get()) return h('span', { title: 'This cluster asks for no token. Whoever reaches it may do everything.' }, badge('open cluster'));
  return [me.name && [h('strong', {}, me.name), badge(me.role)], button('Sign out', signOut, { class: 'quiet' })];
}

/** @param {unknown} error */
function failurePage(error) {
  if (!(error instanceof Problem)) reportError(error);
  const { code, message } = error instanceof Problem ? error : new Problem('internal', String(error));
  failed = code !== 'unauthenticated';
  if (!failed) {
    fill(byId('sections'));
    fill(byId('who'));
    return currentPlace().section === 'about' ? about() : signInPage();
  }
  const title = { not_found: 'Not found', denied: 'Not for your role', invalid: 'This link is not valid' }[code];
  return h('div', {},
    heading(title ?? 'This page could not be loaded'),
    notice(title ? 'plain' : 'bad', message),
    title ? h('a', { class: 'button', href: '#/' }, 'Go to the start') : button('Try again', show));
}

function focusContent() {
  main.querySelector('h1')?.focus({ preventScroll: true });
}

function showHealth() {
  document.body.dataset.health = health.state;
  fill(byId('health'),
    health.state === 'gone' && [h('strong', {}, 'This node is not answering. '), 'What you see may be out of date. The console keeps trying.'],
    health.state === 'unready' && [h('strong', {}, 'This node is not ready: '), health.reason]);
}

byId('skip').addEventListener('click', focusContent);
addEventListener('hashchange', show);
token.onRefused = show;
await watchHealth(() => {
  showHealth();
  forgetObjects();
  // A page that is still loading may be waiting for a quorum that has just gone.
  if (health.state !== 'gone' && (loading || (shownPath && (failed || (me.provisional && me.role))))) show();
});
show();
