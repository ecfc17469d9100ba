// The editor, with the node's opinion of what is in it.

import { api, asProblem } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { counted } from '../lib/format.js';
import { here } from '../lib/places.js';
import { sleep } from '../lib/sleep.js';
import { badge, button, muted } from '../ui/widgets.js';
import { Editor } from './editor.js';

/** How long typing must stop before the source is compiled, and how long to leave a node that could not. */
const typingPause = 400;
const retryPause = 2000;

/**
 * @param {import('./project.js').Project} project @param {AbortSignal} signal
 * @param {(program: import('../lib/types.js').Program) => void} compiled
 * @param {HTMLElement} deploy The form that stands under it.
 */
export function sourceCard(project, signal, compiled, deploy) {
  const diagnosis = h('div', { id: 'diagnosis', role: 'status' }, muted('Compiling…'));
  const editor = new Editor((text) => {
    project.edit(text);
    check(typingPause);
  });
  const reset = button('Discard edits', () => {
    project.reset();
    editor.open(project.files[project.file]);
    check(0);
  }, { id: 'reset', class: 'quiet' });

  let checking = new AbortController();
  /** @param {number} pause */
  async function check(pause) {
    reset.hidden = !project.edited;
    checking.abort();
    const current = AbortSignal.any([signal, (checking = new AbortController()).signal]);
    await sleep(pause, current);
    try {
      const program = await api('/compile', { body: { file: project.file, files: project.files }, signal: current });
      editor.mark();
      fill(diagnosis, badge('compiles', 'good'), ' ', muted(`${counted(program.methods.length, 'method')}, ${counted(program.bytes, 'byte')}`));
      compiled(program);
    } catch (error) {
      if (!current.aborted) complain(asProblem(error));
    }
  }

  /** @param {import('../lib/api.js').Problem} problem */
  function complain({ code, message, details: { file, line = 1, column = 1 } }) {
    const inSight = file === project.file;
    editor.mark(inSight ? line : undefined);
    const said = inSight ? button(message, () => editor.goTo(line, column), { class: 'link' }) : file ? h('a', { href: here({ file }) }, message) : message;
    fill(diagnosis, code === 'compile_error' ? badge('error', 'bad') : badge('not checked', 'warn'), ' ', said);
    if (['gone', 'overloaded', 'unavailable'].includes(code)) check(retryPause);
  }

  editor.open(project.files[project.file]);
  check(0);
  return h('section', { class: 'card source' },
    h('header', {},
      h('nav', { class: 'tabs', 'aria-label': 'Files' }, project.names.map((file) =>
        h('a', { id: `file-${file}`, href: here({ file }), 'aria-current': file === project.file && 'true' }, file))),
      reset),
    editor.element,
    h('footer', {}, diagnosis, h('span', { id: 'editor-keys', class: 'muted' }, 'Tab indents. Esc, then Tab, leaves.')),
    deploy);
}
