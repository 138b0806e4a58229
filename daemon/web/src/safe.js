// The list of people who have told a hotspot that they are safe.

import { now } from './clock.js';
import { byId, element, setChildren, setNotice, setText } from './dom.js';
import { download } from './download.js';
import { count, duration, isolate, languageName, plural, reason, timeOfDay } from './format.js';
import { isInSight } from './panes.js';
import { fold, wordsIn } from './search.js';

/** @import { DispatchNode } from './node.js' */

/**
 * @typedef {object} SafeNote
 * @property {string} id
 * @property {string} name
 * @property {string} text
 * @property {string} language
 * @property {string} hotspot
 * @property {string} hotspot_key
 * @property {string | null} open_call
 * @property {string | null} at
 * @property {number} age_s
 */

const PAGE = 100;
const REFRESH_S = 2;

/**
 * @param {SafeNote} note
 * @param {(id: string) => void} openCall
 */
function itemOf({ name, text, language, hotspot, hotspot_key, open_call, at, age_s }, openCall) {
  const toCall = (/** @type {string} */ id) => Object.assign(element('button', '', `Open call ${id.slice(0, 8)}`), { onclick: () => openCall(id) });
  const warning = open_call ? [element('p', 'problem', 'MAY NOT BE SAFE: this guest has an open call for help. ', toCall(open_call))] : [];
  const notes = [`At ${isolate(hotspot)} (key ${hotspot_key.slice(0, 8)})`, languageName(language)];
  return element(
    'li',
    '',
    element('p', 'by', element('time', '', at ? timeOfDay(at) : `${duration(age_s)} ago`), element('bdi', 'author', name)),
    ...warning,
    Object.assign(element('p', 'said', text), { dir: 'auto' }),
    element('p', 'quiet notes', notes.filter(Boolean).join(' · ')),
  );
}

export class SafeList {
  #box = byId('safe-search', HTMLInputElement);
  #node;
  #openCall;
  /** @type {{note: SafeNote, folded: string}[] | null} Null until the node has answered. */
  #notes = null;
  #most = PAGE;
  #askedAt = -Infinity;
  #isStale = true;

  /**
   * @param {DispatchNode} node
   * @param {(id: string) => void} openCall
   */
  constructor(node, openCall) {
    this.#openCall = openCall;
    this.#node = node;
    this.#box.oninput = () => {
      this.#most = PAGE;
      this.#draw();
    };
    byId('safe-save').onclick = () => download(node, 'safe.csv');
    byId('safe-more').onclick = () => {
      this.#most += PAGE;
      this.#draw();
    };
  }

  /** The feeds wake when a note arrives or a call changes, so the list needs no connection of its own. */
  noteChange() {
    this.#isStale = true;
  }

  open() {
    this.#box.focus({ preventScroll: true });
    this.#box.select();
    this.noteChange();
    void this.refresh();
  }

  async refresh() {
    if (!this.#isStale || now() - this.#askedAt < REFRESH_S || !isInSight('safe')) return;
    [this.#askedAt, this.#isStale] = [Infinity, false];
    try {
      const notes = /** @type {SafeNote[]} */ (await this.#node.json('safe'));
      this.#notes = notes.map((note) => ({ note, folded: fold(`${note.name}\n${note.text}\n${note.hotspot}`) }));
      setNotice(byId('safe-problem'), '');
      this.#draw();
    } catch (error) {
      this.#isStale = true;
      setNotice(byId('safe-problem'), `The list may be out of date: ${reason(error)}`);
    }
    this.#askedAt = now();
  }

  #draw() {
    if (!this.#notes) return;
    const [all, wanted] = [this.#notes.length, fold(this.#box.value.trim())];
    const words = wordsIn(wanted);
    const found = this.#notes.filter(({ folded }) => words.every((word) => folded.includes(word)));
    setChildren(byId('safe-notes'), found.slice(0, this.#most).map(({ note }) => itemOf(note, this.#openCall)));
    const tally = wanted ? `Found ${count(found.length)} of ${plural(all, 'note')}.` : `${plural(all, 'note')}, newest first.`;
    setText(byId('safe-count'), all === 0 ? 'No note has reached this desk yet.' : tally);
    byId('safe-more').hidden = found.length <= this.#most;
  }
}
