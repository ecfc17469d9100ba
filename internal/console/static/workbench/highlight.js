import { h } from '../lib/dom.js';

const kinds = {
  comment: /#.*/,
  string: /"""[^]*?(?:"""|$)|'''[^]*?(?:'''|$)|"(?:[^"\\\n]|\\.)*"?|'(?:[^'\\\n]|\\.)*'?/,
  definition: /(?<=\bdef )\w+/,
  keyword: /\b(?:and|break|continue|def|elif|else|for|if|in|lambda|load|not|or|pass|return|while)\b/,
  builtin: /\b(?:call|caller|created|delegate|emit|fail|history|new|now|require|self|this)\b/,
  constant: /\b(?:None|True|False|\d\w*)\b/,
};
const pattern = new RegExp(Object.values(kinds).map((kind) => `(${kind.source})`).join('|'), 'g');

/** Colouring a longer source at every key would make typing slow. */
const maxColoured = 50_000;

/**
 * Returns Starlark source as coloured nodes with exactly its characters, so that they lie under an editor's.
 * @param {string} text
 */
export function highlight(text) {
  /** @type {Node[]} */
  const nodes = [];
  let end = 0;
  for (const match of text.length > maxColoured ? [] : text.matchAll(pattern)) {
    const kind = Object.keys(kinds).find((_, i) => match[i + 1] !== undefined);
    nodes.push(new Text(text.slice(end, match.index)), h('span', { class: kind }, new Text(match[0])));
    end = match.index + match[0].length;
  }
  return [...nodes, new Text(text.slice(end))];
}
