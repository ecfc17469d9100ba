// A plain text area, with clear letters, over a coloured copy of its text. So selection, undo and
// assistive technology are the browser's own.

import { fill, h, styled } from '../lib/dom.js';
import { highlight } from './highlight.js';

const indent = '    ';

export class Editor {
  #area = h('textarea', {
    id: 'source', 'aria-label': 'Source', 'aria-describedby': 'diagnosis editor-keys',
    wrap: 'off', spellcheck: 'false', autocapitalize: 'off', autocomplete: 'off',
  });
  #copy = h('pre', { 'aria-hidden': 'true' });
  #numbers = h('pre', { class: 'numbers', 'aria-hidden': 'true' });
  #fault = h('div', { class: 'fault', hidden: true });
  /** Escape was the last key, so Tab leaves. */
  #leaving = false;

  element = h('div', { class: 'editor' }, h('div', { class: 'sheet' }, this.#fault, this.#numbers, h('div', { class: 'text' }, this.#copy, this.#area)));

  /** @param {(text: string) => void} changed */
  constructor(changed) {
    this.#area.addEventListener('input', () => {
      this.#draw();
      changed(this.#area.value);
    });
    this.#area.addEventListener('keydown', (event) => this.#key(event));
    this.#area.addEventListener('beforeinput', (event) => event.inputType === 'insertLineBreak' && this.#breakLine(event));
  }

  /** @param {string} text */
  open(text) {
    this.#area.value = text;
    this.#area.setSelectionRange(0, 0);
    this.element.scrollTo(0, 0);
    this.#draw();
  }

  /**
   * Marks a line as faulty, or none.
   * @param {number} [line]
   */
  mark(line) {
    this.#fault.hidden = !line;
    styled(this.#fault, { faulty: line ?? 1 });
  }

  /**
   * Puts the cursor at a place, whose column counts characters.
   * @param {number} line @param {number} column
   */
  goTo(line, column) {
    const lines = this.#area.value.split('\n');
    const before = [...lines.slice(0, line - 1), [...(lines[line - 1] ?? '')].slice(0, column - 1).join('')].join('\n');
    this.#area.setSelectionRange(before.length, before.length);
    this.#area.focus({ preventScroll: true });
    this.#fault.scrollIntoView({ block: 'center' });
  }

  #draw() {
    const text = this.#area.value;
    fill(this.#copy, highlight(`${text}\n`));
    fill(this.#numbers, text.split('\n').map((_, i) => i + 1).join('\n'));
    this.#area.scrollTo(0, 0); // It may have scrolled before the copy made room.
  }

  /** @param {KeyboardEvent} event */
  #key(event) {
    const leaving = this.#leaving;
    this.#leaving = event.key === 'Escape';
    if (event.key !== 'Tab' || leaving || event.shiftKey || event.ctrlKey || event.altKey || event.metaKey) return;
    if (this.#area.selectionStart === this.#area.selectionEnd) type(event, indent);
  }

  /** @param {Event} event */
  #breakLine(event) {
    const line = this.#area.value.slice(0, this.#area.selectionStart).split('\n').pop() ?? '';
    type(event, `\n${/^ */.exec(line)?.[0]}${line.trimEnd().endsWith(':') ? indent : ''}`);
  }
}

/**
 * Types a text in place of a key. Only execCommand leaves a step to undo.
 * @param {Event} event @param {string} text
 */
function type(event, text) {
  if (document.execCommand('insertText', false, text)) event.preventDefault();
}
