import { element } from './dom.js';
import { reason } from './format.js';
import { showProblem } from './header.js';

/** @import { DispatchNode } from './node.js' */

/** The node reads every call on its disk before it can write the first line of the log. */
const WAIT_S = 600;

/**
 * Saves one of the node's exports. A plain link cannot, because it would carry no token.
 * @param {DispatchNode} node
 * @param {string} file
 */
export async function download(node, file) {
  showProblem('');
  try {
    const href = URL.createObjectURL(await node.fetch(file, { wait: WAIT_S }));
    const stamp = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
    Object.assign(element('a'), { href, download: `mayday-${stamp}-${file}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    showProblem(`The download failed: ${reason(error)}`);
  }
}
