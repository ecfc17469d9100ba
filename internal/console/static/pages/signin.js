import { asProblem } from '../lib/api.js';
import { fill, h } from '../lib/dom.js';
import { signIn } from '../lib/session.js';
import { token } from '../lib/token.js';
import { button, card, code, field, heading, input, notice } from '../ui/widgets.js';

export function signInPage() {
  const secret = input({ id: 'token', type: 'password', required: true });
  requestAnimationFrame(() => secret.focus());
  const problem = h('div', { role: 'alert' }, token.refusal && notice('warn', 'Your token is no longer accepted: ', token.refusal));
  const submit = async () => {
    const bearer = secret.value.replace(/^\s*Bearer\s|\s/gi, '');
    if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(bearer)) return fill(problem, notice('bad', 'That is not a token, which has three parts with dots between them.'));
    await signIn(bearer).catch((error) => fill(problem, notice('bad', asProblem(error).message)));
  };
  return h('div', { class: 'narrow' },
    heading('Sign in', 'This cluster is secured. What you see and do here depends on your role.'),
    card(null, null, h('form', { class: 'body stack' },
      h('p', {}, 'Make a token with your credentials, and paste it below.'),
      h('pre', {}, code('cluster-cli token --lifetime 1h \\\n  --credentials DIR --endpoints HOST:PORT')),
      field('Token', secret),
      problem,
      button('Sign in', submit, { id: 'sign-in', type: 'submit', class: 'primary' }),
      h('p', { class: 'muted' }, 'The token stays in this tab until you sign out or close it.'))));
}
