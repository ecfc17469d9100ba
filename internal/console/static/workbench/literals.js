// Reads arguments as they are written in Starlark, such as `15, memo="rent"`, into the API's JSON.

import { Problem } from '../lib/api.js';

/** @typedef {import('../lib/types.js').Value} Value */

const tokenPattern = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|@[\w./-]+|-?\w[\w.]*|\S/g;
/** @type {Map<string, Value>} */
const constants = new Map([['None', null], ['True', true], ['False', false]]);
const maxDepth = 60;

/** @param {string} text @returns {{args: Value[], kwargs: Record<string, Value>}} */
export function parseArguments(text) {
  const reader = new Reader(text);
  /** @type {Value[]} */
  const args = [];
  /** @type {Map<string, Value>} */
  const kwargs = new Map();
  reader.items('', () => {
    const name = reader.keyword();
    if (!name && kwargs.size > 0) reader.fail('name=value, since one came before');
    if (kwargs.has(name)) throw new Problem('invalid', `The arguments give ${name} twice.`);
    if (name) kwargs.set(name, reader.value(0));
    else args.push(reader.value(0));
  });
  return { args, kwargs: Object.fromEntries(kwargs) };
}

class Reader {
  /** @param {string} text */
  constructor(text) {
    /** Those that are left, and then '' for the end. */
    this.tokens = [...(text.match(tokenPattern) ?? []), ''];
  }

  /** @param {string} expected @returns {never} */
  fail(expected) {
    throw new Problem('invalid', `The arguments ${this.tokens[0] ? `have ${this.tokens[0].slice(0, 40)}` : 'end'} where there should be ${expected}.`);
  }

  /**
   * Takes a token if it is next.
   * @param {string} token
   */
  take(token) {
    return this.tokens[0] === token && this.tokens.shift() !== undefined;
  }

  /** Takes `name=` if it is next, and returns the name. */
  keyword() {
    return this.tokens[1] === '=' && /^[A-Za-z_]\w*$/.test(this.tokens[0]) ? this.tokens.splice(0, 2)[0] : '';
  }

  /**
   * Reads items with commas between them, and the token that ends them.
   * @template T @param {string} end @param {() => T} item
   */
  items(end, item) {
    const items = [];
    let comma = true;
    while (!this.take(end)) {
      if (!comma) this.fail(end ? `a comma or ${end}` : 'a comma');
      items.push(item());
      comma = this.take(',');
    }
    return { items, comma };
  }

  /** @param {number} depth @returns {Value} */
  value(depth) {
    if (depth > maxDepth) this.fail('less nesting');
    const inner = () => this.value(depth + 1);
    if (this.take('[')) return this.items(']', inner).items;
    if (this.take('{')) return { $dict: this.items('}', () => [inner(), this.take(':') ? inner() : this.fail('a colon')]).items };
    if (this.take('(')) {
      const { items, comma } = this.items(')', inner);
      return items.length === 1 && !comma ? items[0] : { $tuple: items };
    }
    const value = this.scalar(this.tokens[0]);
    this.tokens.shift();
    return value;
  }

  /** @param {string} token @returns {Value} */
  scalar(token) {
    if (/^-?\d+$/.test(token)) return { $int: BigInt(token).toString() }; // A number would round an identity.
    if (/^@./.test(token)) return { $code: token.slice(1) };
    if (/^["']./.test(token)) return this.string(token);
    const constant = constants.get(token);
    return constant !== undefined ? constant : this.fail('a whole number, a "string", None, True, False, a list, a tuple, a dict or @file.star');
  }

  /** @param {string} token @returns {string} */
  string(token) {
    const asJSON = token.slice(1, -1).replace(/\\.|"/g, (part) => (part === '"' ? '\\"' : part === "\\'" ? "'" : part));
    try {
      return JSON.parse(`"${asJSON}"`);
    } catch {
      return this.fail('a string with only the escapes of JSON');
    }
  }
}
