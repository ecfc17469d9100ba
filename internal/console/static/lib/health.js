// Whether the node is there. /readyz needs no token, so this works for every role and for none.

import { poll } from './poll.js';

/** A node that is frozen, or behind a cut cable, closes no connection. */
const patience = 4000;

/** @type {{state: '' | 'ready' | 'unready' | 'gone', reason: string}} */
export const health = { state: '', reason: '' };

/** @returns {Promise<typeof health>} */
async function probe() {
  try {
    const response = await fetch('readyz', { cache: 'no-store', signal: AbortSignal.timeout(patience) });
    const reason = await response.text();
    if (response.ok) return { state: 'ready', reason: '' };
    if (response.status === 503) return { state: 'unready', reason };
  } catch {
    // It is gone, as it is if a proxy answered for it.
  }
  return { state: 'gone', reason: '' };
}

/**
 * Keeps `health` current, and returns once it is known.
 * @param {() => void} changed
 */
export async function watchHealth(changed) {
  const check = async () => {
    const now = await probe();
    if (now.state === health.state && now.reason === health.reason) return;
    Object.assign(health, now);
    changed();
  };
  await check();
  poll(new AbortController().signal, check);
}
