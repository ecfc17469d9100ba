// The forms that deploy the open file and call an object.

import { fill, h } from '../lib/dom.js';
import { can } from '../lib/session.js';
import { lookUp } from '../ui/identity.js';
import { button, code, digitsInput, digitsOf, field, input } from '../ui/widgets.js';
import { run } from './run.js';

/** @typedef {import('../lib/types.js').Method} Method */
/** @typedef {import('../lib/types.js').Program} Program */
/** @typedef {import('./project.js').Project} Project */

/**
 * What this tab has compiled, by hash. The ledger keeps only the names of methods.
 * @type {Map<string, Method[]>}
 */
const programs = new Map();
/**
 * The methods of what this tab has deployed, which a participant could not look up.
 * @type {Map<string, Method[]>}
 */
const deployed = new Map();
/** What the form for calls holds, which outlasts the page. */
const typed = { object: '', method: '', args: '' };

export class Forms {
  /**
   * Of the open file, when it last compiled.
   * @type {Method[]}
   */
  #compiled = [];
  /**
   * Of the object to call.
   * @type {Method[]}
   */
  #methods = [];
  #initArgs = input({ id: 'init-args', class: 'code' });
  #initHint = h('p', { class: 'hint' });
  #object = digitsInput({ id: 'object', class: 'code', value: typed.object, oninput: () => this.#findMethods() });
  #method = input({ id: 'method', class: 'code', list: 'methods', required: true, value: typed.method, oninput: () => this.#describe() });
  #args = input({ id: 'args', class: 'code', value: typed.args, placeholder: '15, memo="rent"', oninput: () => this.#describe() });
  #choices = h('datalist', { id: 'methods' });
  #hint = h('p', { class: 'hint' });

  /** @param {Project} project */
  constructor(project) {
    this.project = project;
    const other = project.names.find((name) => name !== project.file);
    this.#initArgs.placeholder = `Such as 15, "text"${other ? `, @${other}` : ''}`;
    this.deploy = h('form', { class: 'body deploy' },
      field('Arguments of init', this.#initArgs),
      actions('deploy', `Deploy ${project.file}`, (dry) => this.#deploy(dry)),
      this.#initHint);
    this.call = h('form', { class: 'body stack' },
      h('div', { class: 'fields' }, field('Object', this.#object), field('Method', this.#method), field('Arguments', this.#args)),
      this.#choices, this.#hint,
      actions('call', 'Call', (dry) => run({ ...typed, files: project.files, dry })));
    this.#findMethods();
  }

  /** @param {Program} program */
  compiled({ hash, methods }) {
    programs.set(hash, (this.#compiled = methods));
    fill(this.#initHint, hintOf(methods.find((method) => method.name === 'init')) ?? 'It has no init, and takes none.');
    this.#findMethods();
  }

  /**
   * Fills in the form for calls.
   * @param {string} object
   */
  aim(object, method = '', args = '') {
    this.#object.value = object;
    this.#method.value = method;
    this.#args.value = args;
    this.#findMethods();
  }

  /** @param {boolean} dry */
  async #deploy(dry) {
    const { file, files } = this.project;
    const receipt = await run({ file, files, args: this.#initArgs.value, dry });
    if (!receipt?.object) return;
    deployed.set(receipt.object, this.#compiled);
    this.aim(receipt.object);
  }

  async #findMethods() {
    this.#describe();
    const id = typed.object;
    const object = /^\d\d+$/.test(id) ? await lookUp(id) : undefined;
    if (id !== typed.object) return;
    const named = object?.methods?.map((name) => ({ name, signature: `${name}(…)` }));
    this.#methods = (programs.get(object?.code_hash ?? '') ?? named ?? deployed.get(id) ?? []).filter((method) => method.name !== 'init');
    fill(this.#choices, this.#methods.map(({ name }) => h('option', { value: name })));
    this.#describe();
  }

  #describe() {
    Object.assign(typed, { object: digitsOf(this.#object), method: this.#method.value.trim(), args: this.#args.value });
    const names = this.#methods.map(({ name }) => name).join(', ');
    fill(this.#hint, hintOf(this.#methods.find(({ name }) => name === typed.method)) ?? (names && ['It has ', code(names)]));
  }
}

/** @param {Method | undefined} method */
const hintOf = (method) => method && [code(method.signature), ' ', method.doc?.split('\n')[0]];

/**
 * Enter presses the first of them, which is the dry run if the role has one: nothing is for ever by a slip.
 * @param {string} id @param {string} label @param {(dry: boolean) => unknown} act
 */
function actions(id, label, act) {
  return h('div', { class: 'row' },
    can.read() && button('Dry run', () => act(true), { id: `dry-${id}`, type: 'submit' }),
    can.write() && button(label, () => act(false), { id, type: 'submit', class: 'primary' }));
}
