// The list of calls. Only the rows in view are in the document.

import { GROUPS, groupOf } from './board.js';
import { needsPerson } from './call.js';
import { now } from './clock.js';
import { byId, element, setChildren, setText } from './dom.js';
import { count, duration, plural } from './format.js';
import { rowOf } from './row.js';

/** @import { Board } from './board.js' */
/** @import { Call } from './call.js' */
/** @import { Drafts } from './drafts.js' */
/** @import { Search } from './search.js' */

const ROW_REM = 4.8;
const HEADING_REM = 1.8;
const SPARE_ROWS = 4;

export class Queue {
  #list = byId('calls');
  #rows = byId('rows');
  #headings = element('div');
  #search;
  #board;
  #drafts;
  #choose;
  #showsEnded = false;
  #rem = 0;
  /** @type {string | null} */
  #chosen = null;
  /** @type {Call[]} The calls that pass the tab and the search. */
  shown = [];
  /** @type {number[]} Where each of them starts, in pixels. */
  #tops = [];
  /** @type {Map<string, {call: Call, drafted: boolean, row: HTMLElement, age: HTMLElement}>} */
  #drawn = new Map();

  /**
   * @param {Board} board
   * @param {Drafts} drafts
   * @param {Search} search
   * @param {object} on
   * @param {(id: string) => void} on.choose The cursor moved to a call.
   * @param {(id: string, byKey: boolean) => void} on.open
   * @param {() => void} on.filter
   */
  constructor(board, drafts, search, on) {
    this.#search = search;
    this.#board = board;
    this.#drafts = drafts;
    this.#choose = on.choose;
    this.#headings.style.height = '100%';
    this.#headings.setAttribute('aria-hidden', 'true');
    this.#rows.append(this.#headings);

    const filter = (/** @type {boolean} */ ended) => {
      this.#showsEnded = ended;
      this.#list.scrollTop = 0;
      on.filter();
    };
    byId('show-open').onclick = () => filter(false);
    byId('show-ended').onclick = () => filter(true);
    search.onChange = () => filter(this.#showsEnded);
    search.box.onkeydown = ({ key }) => {
      if (key === 'Enter' || key === 'ArrowDown') this.focus();
    };
    byId('out-of-sight').onclick = () => {
      this.clearFilter();
      filter(false);
    };

    // A row that is replaced between press and release gets no click, so the press is noted.
    let pressed = '';
    this.#list.onpointerdown = ({ target }) => {
      pressed = (target instanceof Element && target.closest('.row')?.id.slice('call-'.length)) || '';
    };
    this.#list.onpointerup = ({ button }) => {
      if (pressed && button === 0) on.open(pressed, false);
      pressed = '';
    };
    this.#list.onkeydown = (event) => {
      if (event.key === 'Enter' && this.#chosen) on.open(this.#chosen, true);
      else if (!this.#move(event.key)) return;
      event.preventDefault();
    };
    this.#list.onscroll = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(this.#list);
  }

  focus() {
    this.#list.focus();
  }

  clearFilter() {
    this.#search.clear();
    this.#showsEnded = false;
  }

  /** Lays the list out again, after a change of the calls or of the filter. */
  update() {
    const { scrollTop } = this.#list;
    const first = this.#indexAt(scrollTop);
    const anchor = scrollTop > 0 ? this.shown[first] : undefined;
    const offset = scrollTop - (this.#tops[first] ?? 0);

    this.shown = this.#search.filter(this.#showsEnded ? this.#board.ended : this.#board.open);
    this.#layOut();

    // What a person has scrolled to stays still while calls arrive above it.
    const moved = anchor ? this.shown.findIndex((call) => call.id === anchor.id) : -1;
    const [call, top] = [this.shown[moved], this.#tops[moved]];
    if (anchor && call && top !== undefined && moved !== first && groupOf(call) === groupOf(anchor)) {
      this.#list.scrollTop = top + offset;
    }
    this.#describe(this.#search.text !== '');
    this.draw();
  }

  /** @param {string} id */
  select(id) {
    this.#chosen = id;
    const top = this.#tops[this.shown.findIndex((call) => call.id === id)];
    if (top !== undefined) {
      const least = top + ROW_REM * this.#rem - this.#list.clientHeight;
      this.#list.scrollTop = Math.min(Math.max(this.#list.scrollTop, least), top - HEADING_REM * this.#rem);
    }
    this.draw();
  }

  draw() {
    const { scrollTop, clientHeight } = this.#list;
    const first = Math.max(0, this.#indexAt(scrollTop) - SPARE_ROWS);
    const inView = this.shown.slice(first, this.#indexAt(scrollTop + clientHeight) + SPARE_ROWS);
    const before = this.#drawn;
    this.#drawn = new Map();
    const time = now();
    inView.forEach((call, at) => {
      const drafted = this.#drafts.has(call.id);
      const old = before.get(call.id);
      const fresh = old?.call === call && old.drafted === drafted;
      const drawn = fresh ? old : { call, drafted, ...rowOf(call, drafted) };
      const { row, age } = drawn;
      row.style.top = `${this.#tops[first + at]}px`;
      row.style.height = `${ROW_REM}rem`;
      row.setAttribute('aria-selected', String(call.id === this.#chosen));
      row.setAttribute('aria-posinset', String(first + at + 1));
      row.setAttribute('aria-setsize', String(this.shown.length));
      setText(age, duration(time - call.since));
      this.#drawn.set(call.id, drawn);
    });
    for (const [id, drawn] of before) if (this.#drawn.get(id) !== drawn) drawn.row.remove();
    /** @type {Element} */
    let previous = this.#headings;
    for (const { row } of this.#drawn.values()) {
      if (previous.nextElementSibling !== row) previous.after(row);
      previous = row;
    }

    const active = this.#drawn.get(this.#chosen ?? '');
    if (active) this.#list.setAttribute('aria-activedescendant', active.row.id);
    else this.#list.removeAttribute('aria-activedescendant');
  }

  #layOut() {
    this.#rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    /** @type {{group: number, top: number, size: number}[]} */
    const groups = [];
    let bottom = 0;
    this.#tops = this.shown.map((call) => {
      let last = groups.at(-1);
      if (last?.group !== groupOf(call)) {
        groups.push((last = { group: groupOf(call), top: bottom, size: 0 }));
        bottom += HEADING_REM * this.#rem;
      }
      last.size += 1;
      bottom += ROW_REM * this.#rem;
      return bottom - ROW_REM * this.#rem;
    });
    this.#rows.style.height = `${bottom}px`;
    const headings = groups.map(({ group, top, size }) => {
      const heading = element('p', 'heading', `${GROUPS[group]} · ${count(size)}`);
      heading.style.top = `${top}px`;
      heading.style.height = `${this.#rem * HEADING_REM}px`;
      return heading;
    });
    setChildren(this.#headings, headings);
  }

  /** @param {boolean} searching */
  #describe(searching) {
    const { open, ended, waiting, complete } = this.#board;
    setText(byId('show-open'), `Open ${count(open.length)}`);
    setText(byId('show-ended'), `Ended ${count(ended.length)}`);
    byId('show-open').setAttribute('aria-pressed', String(!this.#showsEnded));
    byId('show-ended').setAttribute('aria-pressed', String(this.#showsEnded));

    const hidden = waiting - this.shown.filter((call) => needsPerson(call) && !call.drill).length;
    const notice = byId('out-of-sight');
    notice.hidden = hidden === 0;
    setText(notice.children[0] ?? notice, `This view hides ${plural(hidden, 'waiting call')}.`);

    const none = searching ? 'No call matches.' : `No ${this.#showsEnded ? 'ended' : 'open'} calls.`;
    setText(byId('queue-empty'), this.shown.length > 0 ? '' : complete ? none : 'Loading calls…');
  }

  /** @param {string} key */
  #move(key) {
    const page = Math.max(1, Math.floor(this.#list.clientHeight / (ROW_REM * this.#rem)));
    /** @type {Record<string, number>} */
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity };
    const step = steps[key];
    if (step === undefined) return false;
    const at = this.shown.findIndex((call) => call.id === this.#chosen);
    const call = this.shown[Math.max(0, Math.min(this.shown.length - 1, at + step))];
    if (call) this.#choose(call.id);
    return true;
  }

  /** @param {number} y */
  #indexAt(y) {
    let [low, high] = [0, this.#tops.length - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      if ((this.#tops[middle] ?? 0) <= y) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
