// Which part of the desk is in front. A wide screen shows the lists beside the detail, and a phone shows one at a time.

import { byId } from './dom.js';

/** @typedef {'queue' | 'team' | 'detail'} Pane */

const ARTICLES = /** @type {const} */ (['no-call', 'call', 'group', 'member', 'log', 'safe']);

/** @param {Pane} pane */
export function turnTo(pane) {
  // One entry in the history stands for everything else, so that Back always leads to the queue.
  if (pane !== 'queue' && history.state !== 'reading') history.pushState('reading', '');
  byId('panes').dataset.front = pane;
}

/** @param {(typeof ARTICLES)[number]} shown What the detail pane holds. */
export function showArticle(shown) {
  for (const id of ARTICLES) byId(id).hidden = id !== shown;
}

/**
 * On a phone an article may be chosen, and still be behind a list.
 * @param {string} id
 */
export const isInSight = (id) => byId(id).offsetParent !== null;
