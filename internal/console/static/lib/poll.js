import { asProblem } from './api.js';

/**
 * Waits, or stops waiting when the signal aborts.
 * @param {number} milliseconds @param {AbortSignal} [signal]
 */
export function sleep(milliseconds, signal) {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', wake);
      resolve(undefined);
    };
    const timer = setTimeout(wake, milliseconds);
    signal?.addEventListener('abort', wake);
  });
}

/**
 * Runs a step after each pause while the tab is in sight, one at a time, until the signal aborts.
 * So what a page costs the node does not grow with the ledger's traffic. A step that the node fails
 * is left for the next: the banner of health.js says what is wrong.
 * @param {AbortSignal} signal @param {() => Promise<unknown>} step
 */
export async function poll(signal, step, pause = 1000) {
  for (await sleep(pause, signal); !signal.aborted; await sleep(pause, signal)) {
    if (!document.hidden) await step().catch(asProblem);
  }
}

/**
 * Returns a function that draws only what differs from the last, so that a selection survives.
 * @template T @param {(data: T) => void} draw @returns {(data: T) => void}
 */
export function whenChanged(draw) {
  let last = '';
  return (data) => {
    const text = JSON.stringify(data);
    if (text !== last) draw(data);
    last = text;
  };
}
