import { asProblem } from './api.js';
import { sleep } from './sleep.js';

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
 * Is `poll` with no pause before the first step.
 * @param {AbortSignal} signal @param {() => Promise<unknown>} step
 */
export async function pollNow(signal, step, pause = 1000) {
  await step().catch(asProblem);
  await poll(signal, step, pause);
}
