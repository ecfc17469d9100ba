import { h, svg } from '../lib/dom.js';

/** How many milliseconds a chart looks back. */
export const chartSpan = 60_000;

const width = 600;
const height = 100;

/**
 * @typedef {object} Series
 * @property {string} name
 * @property {string} tone
 * @property {[time: number, value: number | undefined][]} points A point with no value breaks the line.
 */

/**
 * Draws lines that end now, with their latest values. The first is shaded.
 * @param {Series[]} series @param {number} now @param {(value: number) => string} format @param {string} idle Shown if there is no line.
 */
export function chart(series, now, format, idle) {
  const values = series.flatMap((s) => s.points.flatMap(([, value]) => value ?? []));
  const top = ceiling(Math.max(1, ...values));
  const place = (/** @type {number} */ time, /** @type {number} */ value) => [width * (1 - (now - time) / chartSpan), height * (1 - value / top)];
  const lines = series.flatMap((s, i) => runsOf(s.points).map((run) => line(run.map(([time, value]) => place(time, value)), s.tone, i === 0)));
  const latest = (/** @type {Series} */ s) => s.points.findLast(([, value]) => value !== undefined)?.[1];
  return h('div', { class: 'chart' },
    h('div', { class: 'readings' }, series.map((s) => {
      const value = latest(s);
      return h('div', { class: s.tone }, h('strong', {}, value === undefined ? '–' : format(value)), h('span', {}, s.name));
    })),
    h('div', { class: 'plot', 'aria-hidden': 'true' },
      h('div', { class: 'scale' }, [top, top / 2, 0].map((value) => h('span', {}, values.length > 0 && (value ? format(value) : '0')))),
      svg('svg', { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: 'none' },
        svg('path', { class: 'grid', d: [0, height / 2, height].map((y) => `M0,${y}H${width}`).join('') }),
        lines.reverse()),
      values.length === 0 && h('p', {}, idle),
      h('div', { class: 'axis' }, h('span', {}, 'a minute ago'), h('span', {}, 'now'))));
}

/**
 * The least number that is round, halves well, and is at least n.
 * @param {number} n
 */
function ceiling(n) {
  const unit = 10 ** Math.floor(Math.log10(n));
  return unit * ([1, 2, 3, 4, 6, 8].find((step) => step * unit >= n) ?? 10);
}

/**
 * Splits points where they have no value.
 * @param {Series['points']} points
 */
function runsOf(points) {
  /** @type {number[][][]} */
  const runs = [[]];
  for (const [time, value] of points) {
    if (value === undefined) runs.push([]);
    else runs[runs.length - 1].push([time, value]);
  }
  return runs.filter((run) => run.length > 0);
}

/** @param {number[][]} points @param {string} tone @param {boolean} shaded */
function line(points, tone, shaded) {
  const d = `M${points.join('L')}h0`; // The last step makes a dot of a single point.
  return svg('g', { class: tone },
    shaded && svg('path', { class: 'area', d: `${d}V${height}H${points[0][0]}Z` }),
    svg('path', { class: points.length > 1 ? 'line' : 'line dot', d }));
}
