// The token lasts as long as the tab, and leaves it only in the Authorization header.

const key = 'token';

export const token = {
  get: () => sessionStorage.getItem(key),
  /** @param {string} text */
  set: (text) => sessionStorage.setItem(key, text),
  forget: () => sessionStorage.removeItem(key),
  /** The node's reason for refusing the token that was in use, if it has. */
  refusal: '',
  /** Called when that happens. */
  onRefused() {},
};
