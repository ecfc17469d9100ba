import { api, Problem } from '../lib/api.js';
import { h } from '../lib/dom.js';
import { link } from '../lib/places.js';
import { can } from '../lib/session.js';
import { card, heading, muted } from '../ui/widgets.js';
import { Forms } from './forms.js';
import { blank, Project } from './project.js';
import { results } from './run.js';
import { sourceCard } from './source.js';
import { tour } from './tour.js';

/** @typedef {import('../lib/types.js').Example} Example */

const touredExample = 'bank';

/** @type {Example[] | undefined} */
let examples;

/** @param {import('../lib/types.js').View} view */
export async function workbenchPage({ query, signal }) {
  const all = (examples ??= [blank, ...(await api('/examples', { signal })).examples]);
  const name = query.get('example') ?? touredExample;
  const example = all.find((e) => e.name === name);
  if (!example) throw new Problem('not_found', `There is no example named ${name}.`);

  const project = new Project(example, query.get('file'));
  const forms = new Forms(project);
  const object = query.get('object');
  if (object) forms.aim(object);
  const chooser = h('select', { id: 'example' }, all.map((e) => h('option', { value: e.name, selected: e === example }, e.name)));
  chooser.addEventListener('change', () => location.assign(link('/workbench', { example: chooser.value })));

  return h('div', { class: 'stack' },
    heading('Workbench', "Write an object in Starlark, which has Python's syntax. Then deploy it and call it.",
      h('label', { class: 'row' }, muted('Example'), chooser)),
    name === touredExample && !object && can.write() && tour(example.files, forms),
    h('div', { class: object ? 'bench aimed' : 'bench' },
      sourceCard(project, signal, (program) => forms.compiled(program), forms.deploy),
      h('div', { class: 'stack' },
        card('Call', !can.write() && muted('An auditor may only dry-run'), forms.call),
        card('Results', null, results))));
}
