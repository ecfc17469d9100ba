// Numbers, times and values as people read them.

/** @typedef {import('./types.js').Value} Value */

/** @param {number} n */
export const count = (n) => n.toLocaleString('en-US');

/** @param {number} n @param {string} one */
export const counted = (n, one, many = `${one}s`) => `${count(n)} ${n === 1 ? one : many}`;

/**
 * Three digits, as in 0.25 or 12.4K.
 * @param {number} n
 */
export const rounded = (n) => n.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

/** @param {number} milliseconds */
export const duration = (milliseconds) => (milliseconds < 1000 ? `${rounded(milliseconds)} ms` : `${rounded(milliseconds / 1000)} s`);

/**
 * In UTC, so that a shared link reads the same to everyone.
 * @param {number} time
 */
export const instant = (time) => new Date(time).toISOString().replace('T', ' ').replace('Z', ' UTC');

/** @param {string} text @param {number} most */
export const cut = (text, most) => (text.length > most ? `${text.slice(0, most)}…` : text);

/**
 * Writes a value as Starlark does.
 * @param {Value} value @returns {string}
 */
export function source(value) {
  if (value === null) return 'None';
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  if (typeof value !== 'object') return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(source).join(', ')}]`;
  if ('$int' in value) return String(value.$int);
  if ('$bytes' in value) return `"${[...atob(String(value.$bytes))].map((c) => `\\x${c.charCodeAt(0).toString(16).padStart(2, '0')}`).join('')}"`;
  if ('$code_hash' in value) return `<code ${String(value.$code_hash).slice(0, 12)}>`;
  return `{${itemsOf(value).map(([key, item]) => `${source(key)}: ${source(item)}`).join(', ')}}`;
}

/** @param {Value} dict */
function itemsOf(dict) {
  const members = /** @type {Record<string, Value>} */ (dict);
  return /** @type {[Value, Value][]} */ (members.$dict ?? Object.entries(members));
}

/**
 * Writes what stands between a call's brackets.
 * @param {import('./types.js').Call} call
 */
export function argumentsOf({ args, kwargs }) {
  if (!args || !kwargs) return '…'; // The node left out what was too large.
  const keyword = (/** @type {Value} */ key) => (typeof key === 'string' && /^\w+$/.test(key) ? key : source(key));
  return [...args.map(source), ...itemsOf(kwargs).map(([key, value]) => `${keyword(key)}=${source(value)}`)].join(', ');
}

/**
 * Writes a result as a value of the language, or else of the kernel.
 * @param {{value?: Value, result?: string}} of
 */
export const resultOf = ({ value, result }) => (value === undefined ? (result ?? '') : source(value));
