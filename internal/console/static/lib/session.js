// Who is using the console.

import { api, asProblem, Problem } from './api.js';
import { health } from './health.js';
import { token } from './token.js';

/** It is provisional until the node has said so. */
export const me = { name: '', role: '', proxy: '', added: 1, limits: { max_gas: 0 }, provisional: true };

export const can = {
  read: () => me.role === 'admin' || me.role === 'auditor',
  write: () => me.role === 'admin' || me.role === 'participant',
};

/**
 * Fills in `me`, or throws why it cannot.
 * @param {AbortSignal} signal
 */
export async function identify(signal) {
  if (token.refusal) throw new Problem('unauthenticated', token.refusal);
  if (me.provisional) Object.assign(me, await ask({ signal }));
}

/**
 * Without a quorum a node cannot say who is asking. It still gives its status to those who may
 * read it, and that is when they need it most.
 * @param {import('./api.js').Options} options
 */
async function ask(options) {
  if (health.state !== 'unready') return { ...(await api('/me', options)), provisional: false };
  await api('/status', options).catch((error) => {
    throw asProblem(error).code === 'denied' ? new Problem('unavailable', 'The node is not ready.') : error;
  });
  return { role: 'auditor' };
}

// Both start the console afresh, so that nothing that one principal saw is left for the next.

/** @param {string} bearer */
export async function signIn(bearer) {
  await ask({ bearer });
  token.set(bearer);
  location.reload();
}

export function signOut() {
  sessionStorage.clear();
  location.reload();
}
