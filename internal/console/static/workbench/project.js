// The files being worked on: an example's, with the edits that this tab has made to them.

/** @typedef {import('../lib/types.js').Example} Example */

/** @type {Example} */
export const blank = {
  name: 'your own',
  files: {
    'main.star': `"""Every function is a method, and self is kept between calls."""

def init():
    self.owner = caller
    self.count = 0

def add(amount = 1):
    require(caller == self.owner, "only the owner may count")
    self.count += amount
    return self.count
`,
  },
};

export class Project {
  /** @param {Example} example @param {string | null} file */
  constructor(example, file) {
    this.example = example;
    this.key = `draft/${example.name}`;
    /** @type {import('../lib/types.js').Files} */
    this.files = JSON.parse(sessionStorage.getItem(this.key) ?? 'null') ?? { ...example.files };
    this.names = Object.keys(this.files);
    /** The one that is shown, compiled and deployed. By default it is one that no other loads. */
    this.file = this.names.find((name) => name === file) ?? this.names.find((name) => name === `${example.name}.star`)
      ?? this.names.find((name) => !Object.values(this.files).some((text) => text.includes(`load("${name}"`))) ?? this.names[0];
  }

  /** @param {string} text */
  edit(text) {
    this.files[this.file] = text;
    try {
      sessionStorage.setItem(this.key, JSON.stringify(this.files));
    } catch {
      // It is larger than the browser keeps, and than a node compiles. It stays in the editor.
    }
  }

  get edited() {
    return this.names.some((name) => this.files[name] !== this.example.files[name]);
  }

  reset() {
    sessionStorage.removeItem(this.key);
    this.files = { ...this.example.files };
  }
}
