// Charts of a node's throughput and latency, from the differences between its counts.

import { api } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { duration, rounded } from '../lib/format.js';
import { pollNow } from '../lib/poll.js';
import { chart, chartSpan } from '../ui/chart.js';
import { card, muted } from '../ui/widgets.js';

/** @typedef {import('../lib/types.js').Figures} Figures */
/** @typedef {import('../lib/types.js').Latencies} Latencies */

/**
 * They outlast the page, so that what was done in the workbench shows on coming back.
 * @type {Figures[]}
 */
let samples = [];

/** @param {AbortSignal} signal */
export function figures(signal) {
  const throughput = h('div', { id: 'throughput' });
  const latency = h('div', { id: 'latency' });
  const draw = () => {
    const now = samples.at(-1)?.time ?? 0;
    fill(throughput, chart([series('committed', 'accent', rate('committed')), series('aborted', 'bad', rate('aborted'))], now, rounded, 'Measuring'));
    fill(latency, chart([series('median', 'accent', quantile(0.5)), series('99th percentile', 'warn', quantile(0.99))], now, duration,
      'Nothing was submitted to this node'));
  };
  const sample = async () => {
    /** @type {Figures} */
    const latest = await api('/figures', { signal });
    samples = [...samples.filter((s) => s.time >= latest.time - chartSpan && s.time < latest.time), latest];
    draw();
  };
  draw();
  pollNow(signal, sample);
  return h('div', { class: 'pair' },
    card('Throughput', muted('transactions a second'), throughput),
    card('Latency', muted('of submissions to this node'), latency));
}

/**
 * @param {string} name @param {string} tone @param {(before: Figures, after: Figures) => number | undefined} measure
 * @returns {import('../ui/chart.js').Series}
 */
function series(name, tone, measure) {
  const restarted = (/** @type {Figures} */ a, /** @type {Figures} */ b) => b.committed < a.committed || b.aborted < a.aborted || b.submit.count < a.submit.count;
  return { name, tone, points: samples.slice(1).map((after, i) => [after.time, restarted(samples[i], after) ? undefined : measure(samples[i], after)]) };
}

/** @param {'committed' | 'aborted'} outcome @returns {(before: Figures, after: Figures) => number} */
const rate = (outcome) => (before, after) => (1000 * (after[outcome] - before[outcome])) / (after.time - before.time);

/**
 * In milliseconds. Like Prometheus, it takes a bucket's members to be spread evenly.
 * @param {number} share @returns {(before: Figures, after: Figures) => number | undefined}
 */
const quantile = (share) => ({ submit: before }, { submit: after }) => {
  const rank = share * (after.count - before.count);
  if (rank === 0) return undefined;
  const counts = [0, ...after.counts.map((n, i) => n - before.counts[i])];
  const bounds = [0, ...after.bounds_us];
  const i = counts.findIndex((n) => n >= rank);
  if (i < 0) return bounds[bounds.length - 1] / 1000;
  return (bounds[i - 1] + ((bounds[i] - bounds[i - 1]) * (rank - counts[i - 1])) / (counts[i] - counts[i - 1])) / 1000;
};
