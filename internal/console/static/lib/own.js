// A participant may not list transactions. It may stream its own, and this makes pages of that.

import { gone, Problem, request } from './api.js';

/** @typedef {import('./types.js').Receipt} Receipt */

/**
 * Yields each block of the stream: its receipt if it has one, and the first index that is yet to come.
 * EventSource cannot send a token.
 * @param {number | undefined} from @param {AbortSignal} signal
 * @returns {AsyncGenerator<{next: number, receipt?: Receipt}, never>}
 */
export async function* follow(from, signal) {
  const { body } = await request('/watch/transactions', { query: { from }, signal });
  const reader = (body ?? gone()).pipeThrough(new TextDecoderStream()).getReader();
  try {
    for (let rest = ''; ;) {
      const blocks = (rest + ((await reader.read().catch(gone)).value ?? gone())).split('\n\n');
      rest = blocks.pop() ?? '';
      for (const block of blocks) {
        const field = (/** @type {string} */ name) => block.split('\n').find((line) => line.startsWith(`${name}: `))?.slice(name.length + 2);
        const id = field('id');
        const data = JSON.parse(field('data') ?? 'null');
        if (field('event') === 'end') throw new Problem(data.error.code, data.error.message);
        if (data) yield { next: data.index + 1, receipt: data };
        else if (id) yield { next: parseInt(id) };
      }
    }
  } finally {
    reader.cancel().catch(() => {}); // It has failed already.
  }
}

/**
 * Returns the caller's last transactions before an index, newest first. A stream only goes forwards,
 * so this looks through ever longer stretches, each ending where the one before began.
 * @param {number | undefined} before @param {number} limit @param {AbortSignal} signal
 * @returns {Promise<import('./types.js').TransactionPage>}
 */
export async function ownPage(before, limit, signal) {
  const now = await nextIndex(signal);
  /** @type {Receipt[]} */
  const found = [];
  for (let end = Math.min(before ?? now, now), span = 1024; end > 1 && found.length <= limit; end -= span, span *= 16) {
    found.push(...(await lastOf(Math.max(1, end - span), end, limit + 1, signal)));
  }
  return { latest: now - 1, transactions: found.slice(0, limit), next: found[limit] && found[limit - 1].index };
}

/** @param {AbortSignal} signal */
async function nextIndex(signal) {
  for await (const { next } of follow(undefined, signal)) return next;
  return gone();
}

/** @param {number} start @param {number} end @param {number} limit @param {AbortSignal} signal */
async function lastOf(start, end, limit, signal) {
  /** @type {Receipt[]} */
  let last = [];
  for await (const { next, receipt } of follow(start, signal)) {
    if (receipt && receipt.index < end) last = [receipt, ...last].slice(0, limit);
    if (next >= end) break;
  }
  return last;
}
