import { byId, closeDialogs, setText } from './dom.js';

/**
 * The token in an address that ends in `#token=…`, as `mayday demo --stay` prints it, or else ''.
 * A browser sends that part to no server, and this takes it out of the address bar.
 */
export function takeTokenFromAddress() {
  const token = /^#token=(\w+)$/.exec(location.hash)?.[1] ?? '';
  if (token) history.replaceState(null, '', location.pathname);
  return token;
}

/**
 * Shows the form in the desk's place until a token is typed.
 * @param {string} problem
 * @returns {Promise<string>}
 */
export function askForToken(problem) {
  const form = byId('sign-in');
  const field = byId('token', HTMLInputElement);
  byId('desk').hidden = byId('lost').hidden = true;
  closeDialogs();
  form.hidden = false;
  document.title = 'Signed out: mayday desk';
  setText(byId('token-problem'), problem);
  field.oninput = () => setText(byId('token-problem'), '');
  field.focus();
  return new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      const token = field.value.trim();
      field.value = '';
      // Anything else cannot go in a header, and would look like a node that is out of reach.
      const usable = /^[ -~]+$/.test(token);
      setText(byId('token-problem'), usable ? '' : 'That is not a token: it must be plain ASCII.');
      if (usable) resolve(token);
    };
  });
}
