// All that decides what a page shows is in the address, as #/SECTION/ITEM?QUERY, so that it can be shared.

/** @typedef {Record<string, string | number | null | undefined>} Query */

export function currentPlace() {
  const [, path, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash) ?? [];
  const [section, ...rest] = path.split('/');
  return { path: `/${path}`, section, item: rest.join('/'), query: new URLSearchParams(query) };
}

/**
 * Returns `?...` with the parameters that have a value, or nothing.
 * @param {Query} query
 */
export function queryOf(query) {
  const given = Object.entries(query).filter(([, value]) => value || value === 0);
  return given.length ? `?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}` : '';
}

/** @param {string} path @param {Query} [query] */
export function link(path, query = {}) {
  return `#${path}${queryOf(query)}`;
}

/**
 * Returns a link to this page with some parameters changed.
 * @param {Query} changes
 */
export function here(changes) {
  const { path, query } = currentPlace();
  return link(path, { ...Object.fromEntries(query), ...changes });
}
