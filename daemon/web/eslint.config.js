import js from '@eslint/js';
import globals from 'globals';

const markup = ['innerHTML', 'outerHTML', 'insertAdjacentHTML', 'setHTMLUnsafe'].map((property) => ({
  property,
  message: 'Callers write what the desk shows. Set textContent.',
}));

export default [
  { ignores: ['vendor/'] },
  js.configs.recommended,
  { rules: { eqeqeq: 'error', 'prefer-const': 'error', 'no-var': 'error' } },
  {
    files: ['src/**', 'guest/**'],
    languageOptions: { globals: globals.browser },
    rules: { 'no-restricted-properties': ['error', ...markup] },
  },
  {
    // Old phones' sign-in windows must run the guest page's script.
    files: ['guest/**'],
    languageOptions: { ecmaVersion: 5, sourceType: 'script', globals: { Uint8Array: 'readonly' } },
    rules: { 'no-var': 'off', 'no-unused-vars': ['error', { caughtErrors: 'none' }] },
  },
  {
    // Tests hold functions that run in the page.
    ignores: ['src/**', 'guest/**'],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
];
