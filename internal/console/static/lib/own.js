// A participant may not list transactions. It may stream its own, and this makes pages of that.

import { api, gone, Problem, request } from './api.js';
import { pollNow } from './poll.js';
import { me } from './session.js';

/** @typedef {import('./types.js').Receipt} Receipt */

/** How many indexes one stretch of the search has. No stretch reads more receipts than the shortest has. */
const shortest = 1024;
const longest = 1 << 17;

/** The caller's last transactions before an index. They come as they are found, since the node reads every index to find them. */
export class OwnPage {
  /**
   * Newest first, and one more than a page if there is one.
   * @type {Receipt[]}
   */
  #found = [];

  /** @param {number | undefined} before Without it the page is live. @param {number} limit @param {AbortSignal} signal */
  static async open(before, limit, signal) {
    for await (const { next } of follow(undefined, signal)) return new OwnPage(next - 1, before, limit, signal);
    return gone();
  }

  /** @param {number} latest @param {number | undefined} before @param {number} limit @param {AbortSignal} signal */
  constructor(latest, before, limit, signal) {
    this.latest = latest;
    this.limit = limit;
    this.signal = signal;
    /** The search has covered this index and those after it. */
    this.floor = Math.min(before ?? Infinity, latest + 1);
    pollNow(signal, () => this.#search());
    pollNow(signal, () => this.#findCalls(), 250);
    if (!before) pollNow(signal, () => this.#grow());
  }

  /** @returns {import('./types.js').TransactionPage} */
  get page() {
    const transactions = this.#found.slice(0, this.limit);
    const next = this.#found[this.limit] && transactions[this.limit - 1].index;
    return { latest: this.latest, transactions, next, searching: this.#searching ? this.floor : undefined };
  }

  get #searching() {
    return this.#found.length <= this.limit && this.floor > me.added;
  }

  /** A stream only goes forwards, so this looks through ever longer stretches, and halves its way into one that is crowded. */
  async #search() {
    for (let span = shortest, growth = 16; this.#searching;) {
      const start = Math.max(me.added, this.floor - span);
      const receipts = await between(start, this.floor, this.signal);
      if (!receipts) growth = 1 / 2;
      span = Math.min(longest, Math.max(shortest, Math.floor((this.floor - start) * growth)));
      if (receipts) {
        this.#found = [...this.#found, ...receipts.reverse()].slice(0, this.limit + 1);
        this.floor = start;
      }
    }
  }

  async #grow() {
    for await (const { next, receipt } of follow(this.latest + 1, this.signal)) {
      this.latest = Math.max(this.latest, next - 1);
      if (receipt) this.#found = [receipt, ...this.#found.slice(0, this.limit)];
    }
  }

  /** A stream says what a transaction came to, and not what it asked for. */
  async #findCalls() {
    for (const receipt of this.#found.filter((r) => r.command === 'transaction' && !r.transaction)) {
      /** @type {Receipt} */
      const record = await api(`/transactions/${receipt.index}`, { signal: this.signal });
      this.#found = this.#found.map((r) => (r === receipt ? { ...record, transaction: record.transaction?.slice(0, 200) } : r));
    }
  }
}

/**
 * Returns the caller's receipts from one index to before another, or nothing if there are too many.
 * @param {number} start @param {number} end @param {AbortSignal} signal
 */
async function between(start, end, signal) {
  const receipts = [];
  for await (const { next, receipt } of follow(start, signal)) {
    if (receipt && receipt.index < end && receipts.push(receipt) > shortest) return undefined;
    if (next >= end) break;
  }
  return receipts;
}

/**
 * Yields each block of the stream: its receipt if it has one, and the first index that is yet to come.
 * EventSource cannot send a token.
 * @param {number | undefined} from @param {AbortSignal} signal
 * @returns {AsyncGenerator<{next: number, receipt?: Receipt}, never>}
 */
async function* follow(from, signal) {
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

