// Parts of a page that are drawn again as the ledger changes.

import { fill } from '../lib/dom.js';

/** How long a part holds still after the pointer moved over it. */
const aimingTime = 1500;

/**
 * Returns a function that draws in a place what differs from the last, so that a selection survives.
 * It holds still for whoever is reaching for a link, or on a busy ledger they would get another.
 * @template T @param {HTMLElement} place @param {(data: T) => import('../lib/dom.js').Child} render @returns {(data: T) => void}
 */
export function live(place, render) {
  let drawn = '';
  let aimed = -Infinity;
  for (const type of ['pointermove', 'pointerdown']) place.addEventListener(type, () => (aimed = performance.now()));
  return (data) => {
    const text = JSON.stringify(data);
    if (text === drawn || place.querySelector('tbody:focus-within') || performance.now() - aimed < aimingTime) return;
    drawn = text;
    fill(place, render(data));
  };
}
