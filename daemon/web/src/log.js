// The log of every message and action, newest first, and the files that can be made of it.

import { now } from './clock.js';
import { DEEDS as CALL_DEEDS } from './conversation.js';
import { byId, element, setChildren, setNotice, setText } from './dom.js';
import { download } from './download.js';
import { count, reason, timeOfDay } from './format.js';
import { DEEDS as TEAM_DEEDS } from './member.js';

/** @import { DispatchNode } from './node.js' */

/**
 * @typedef {object} LogEntry
 * @property {string | null} time
 * @property {string} from
 * @property {string} to
 * @property {string | null} operator
 * @property {string | null} call
 * @property {string} text
 * @property {string} kind
 * @property {boolean} delivered
 */

/** @type {Record<string, string>} */
const DEEDS = { ...CALL_DEEDS, ...TEAM_DEEDS, sos: 'called for help', ack: 'answered the call', message: '' };
/** These are sent to nobody who signs for them. */
const UNSIGNED = ['overdue', 'removed', 'roll_call'];
const PAGE = 200;
/** The node gives at most 10,000 of the latest entries, and the page asks for one more than it shows. */
const MOST = 9800;
const REFRESH_S = 5;

/** @param {LogEntry} entry */
function itemOf({ time, from, to, operator, call, text, kind, delivered }) {
  const author = element('bdi', 'author', operator ? `${from} (${operator})` : from);
  const notes = [DEEDS[kind] ?? kind, call && `call ${call.slice(0, 8)}`, !delivered && !UNSIGNED.includes(kind) && 'NOT CONFIRMED'];
  return element(
    'li',
    '',
    element('p', 'by', element('time', '', time ? timeOfDay(time) : 'No time'), author, ' to ', element('bdi', '', to)),
    Object.assign(element('p', 'said', text), { dir: 'auto' }),
    element('p', 'quiet notes', notes.filter(Boolean).join(' · ')),
  );
}

export class Log {
  #node;
  /** @type {LogEntry[]} */
  #entries = [];
  #most = PAGE;
  #askedAt = -Infinity;
  #isStale = true;

  /** @param {DispatchNode} node */
  constructor(node) {
    this.#node = node;
    byId('log-earlier').onclick = () => {
      [this.#most, this.#askedAt, this.#isStale] = [this.#most + PAGE, -Infinity, true];
      void this.refresh();
    };
    for (const button of byId('downloads').querySelectorAll('button')) button.onclick = () => download(node, button.value);
  }

  /** Something has happened, which the log may now hold. */
  noteChange() {
    this.#isStale = true;
  }

  open() {
    [this.#most, this.#askedAt, this.#isStale] = [PAGE, -Infinity, true];
    void this.refresh();
  }

  /** The node sorts much of the log for each request, so the page asks only while the log is in sight. */
  async refresh() {
    if (!this.#isStale || now() - this.#askedAt < REFRESH_S || !byId('log').offsetParent) return;
    [this.#askedAt, this.#isStale] = [Infinity, false];
    try {
      this.#entries = /** @type {LogEntry[]} */ (await this.#node.json(`log?last=${this.#most + 1}`, { wait: 30 }));
      setNotice(byId('log-problem'), '');
      this.#draw();
    } catch (error) {
      this.#isStale = true;
      setNotice(byId('log-problem'), `The log may be out of date: ${reason(error)}`);
    }
    this.#askedAt = now();
  }

  #draw() {
    const [all, shown] = [this.#entries.length, this.#entries.slice(-this.#most).reverse()];
    setChildren(byId('log-entries'), shown.map(itemOf));
    const hasMore = shown.length < all;
    const rest = this.#most < MOST ? '' : ' The downloads have the rest.';
    const part = hasMore ? `The latest ${count(shown.length)} are shown.${rest}` : `${count(all)} of ${count(all)} shown.`;
    setText(byId('log-count'), all === 0 ? 'Nothing has happened yet.' : `Newest first. ${part}`);
    byId('log-earlier').hidden = !hasMore || this.#most >= MOST;
  }
}
