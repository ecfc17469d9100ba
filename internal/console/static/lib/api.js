// Calls the node's HTTP API.

import { queryOf } from './places.js';
import { sleep } from './sleep.js';
import { token } from './token.js';

/** How long in all a request waits for a node that is busy, or for a quota to refill. */
const maxWait = 10_000;
/** That, and a little longer than a node works on a request. */
const patience = maxWait + 35_000;

/** An error of the API's, or with the code `gone`, that there was no answer. */
export class Problem extends Error {
  /**
   * @param {string} code @param {string} message
   * @param {{file?: string, line?: number, column?: number, retry_after_ms?: number}} [details]
   */
  constructor(code, message, details = {}) {
    super(message);
    this.code = code;
    this.details = details;
  }
}

/**
 * @typedef {object} Options
 * @property {import('./places.js').Query} [query]
 * @property {object} [body] Makes it a POST.
 * @property {string} [key] The Idempotency-Key.
 * @property {string} [bearer] A token to try, in place of the one in use.
 * @property {AbortSignal} [signal]
 */

/**
 * Returns a response that is a success, or the receipt of an abort. Any other is thrown as a Problem.
 * What was refused as too much had no effect, so it is sent again when the node says: the editor's
 * own checks can spend a participant's quota.
 * @param {string} path @param {Options} options
 */
export async function request(path, options) {
  for (let waited = 0; ;) {
    try {
      return await requestOnce(path, options);
    } catch (error) {
      const { code, details } = asProblem(error);
      const wait = Math.max(100, details.retry_after_ms ?? 0);
      if (code !== 'overloaded' || (waited += wait) > maxWait) throw error;
      await sleep(wait, options.signal);
    }
  }
}

/** @param {string} path @param {Options} options */
async function requestOnce(path, { query = {}, body, key, bearer, signal }) {
  const headers = new Headers();
  const credential = bearer ?? token.get();
  if (credential) headers.set('Authorization', `Bearer ${credential}`);
  if (body) headers.set('Content-Type', 'application/json');
  if (key) headers.set('Idempotency-Key', key);
  const init = { method: body ? 'POST' : 'GET', headers, body: JSON.stringify(body), signal };
  const response = await fetch(`v1${path}${queryOf(query)}`, { ...init, cache: 'no-store' }).catch(gone);
  if (response.ok || response.status === 422) return response;

  const { error } = await response.json().catch(gone); // If it is not JSON, a proxy answered for the node.
  if (!error) gone();
  if (error.code === 'unauthenticated' && !bearer && credential && credential === token.get()) {
    token.forget();
    token.refusal = error.message;
    token.onRefused();
  }
  throw new Problem(error.code, error.message, error);
}

/**
 * Returns the JSON of an answer, which the caller gives its type.
 * @param {string} path @param {Options} [options] @returns {Promise<any>}
 */
export async function api(path, options = {}) {
  const signal = AbortSignal.any([AbortSignal.timeout(patience), ...(options.signal ? [options.signal] : [])]);
  return (await request(path, { ...options, signal })).json().catch(gone);
}

/** @returns {never} */
export function gone() {
  throw new Problem('gone', 'The node did not answer.');
}

/**
 * Returns a Problem, and throws again what is a fault of the console's.
 * @param {unknown} error
 */
export function asProblem(error) {
  if (error instanceof Problem) return error;
  throw error;
}
