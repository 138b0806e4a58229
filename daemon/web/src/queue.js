// The list of calls. Only the rows in view are in the document.

import { SECTIONS, sectionOf } from './board.js';
import { needsPerson } from './call.js';
import { now } from './clock.js';
import { byId, element, setChildren, setText } from './dom.js';
import { count, duration, plural } from './format.js';
import { firstIn, isGroup } from './groups.js';
import { Outline } from './outline.js';
import { rowOf } from './row.js';

/** @import { Board } from './board.js' */
/** @import { Call } from './call.js' */
/** @import { Row } from './groups.js' */
/** @import { Line } from './outline.js' */
/** @import { Search } from './search.js' */

const ROW_REM = 4.8;
const HEADING_REM = 1.8;
const SPARE_ROWS = 4;
const INDENT_REM = 0.8;

export class Queue {
  #list = byId('calls');
  #rows = byId('rows');
  #headings = element('div');
  #outline = new Outline();
  #search;
  #board;
  #tagsOf;
  #choose;
  #showsEnded = false;
  #rem = 0;
  /** @type {string | null} */
  #chosen = null;
  /** @type {Call[]} The calls that the search finds or, with no search, those of the tab. */
  shown = [];
  /** @type {Line[]} The rows that stand for them. */
  #lines = [];
  /** @type {number[]} Where each row starts, in pixels. */
  #tops = [];
  /** @type {Map<string, {of: Row, look: string, row: HTMLElement, age: HTMLElement}>} */
  #drawn = new Map();

  /**
   * @param {Board} board
   * @param {Search} search
   * @param {(row: Row) => string} tagsOf
   * @param {object} on
   * @param {(id: string) => void} on.choose The cursor moved to a call or a group.
   * @param {(id: string, byKey: boolean) => void} on.open
   * @param {() => void} on.filter
   */
  constructor(board, search, tagsOf, on) {
    this.#search = search;
    this.#board = board;
    this.#tagsOf = tagsOf;
    this.#choose = on.choose;
    this.#headings.style.height = '100%';
    this.#headings.setAttribute('aria-hidden', 'true');
    this.#rows.append(this.#headings);

    const filter = () => {
      this.#list.scrollTop = 0;
      on.filter();
    };
    const showTab = (/** @type {boolean} */ ended) => {
      search.clear();
      this.#showsEnded = ended;
      filter();
    };
    byId('show-open').onclick = byId('out-of-sight').onclick = () => showTab(false);
    byId('show-ended').onclick = () => showTab(true);
    search.onChange = filter;
    search.box.onkeydown = (event) => {
      // A person who searches wants a call, and not the group around it.
      const row = this.#current(this.#lines.filter(({ isOpen }) => !isOpen));
      if (!row || event.isComposing) return;
      if (event.key === 'Enter') {
        on.open(row.id, true);
      } else if (event.key === 'ArrowDown') {
        this.focus();
        on.choose(row.id);
      } else return;
      event.preventDefault();
    };

    // A row that is replaced between press and release gets no click from a mouse, so the press is noted.
    let pressed = { id: '', toggles: false };
    const release = () => {
      const { id, toggles } = pressed;
      pressed = { id: '', toggles: false };
      if (toggles) this.#toggle(id);
      else if (id) on.open(id, false);
    };
    this.#list.onpointerdown = ({ target }) => {
      if (!(target instanceof Element)) return;
      pressed = { id: target.closest('.row')?.id.slice('call-'.length) ?? '', toggles: target.closest('.toggle') !== null };
    };
    this.#list.onpointerup = ({ button, pointerType }) => {
      if (pointerType === 'mouse' && button === 0) release();
    };
    // A finger's click comes after its release, and goes to whatever is under it by then.
    this.#list.onclick = release;
    this.#list.onkeydown = (event) => {
      const row = event.key === 'Enter' && this.#current();
      if (row) on.open(row.id, true);
      else if (!this.#move(event.key) && !this.#openOrShut(event.key)) return;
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
    const anchor = scrollTop > 0 ? this.#lines[first]?.row : undefined;
    const offset = scrollTop - (this.#tops[first] ?? 0);

    const { open, ended, rows, parents } = this.#board;
    const searching = this.#search.text !== '';
    this.shown = this.#search.filter(searching ? [...open, ...ended] : this.#showsEnded ? ended : open);
    this.#outline.filter(searching ? this.shown : null);
    /** @type {Set<string>} The chosen row never goes out of sight. */
    const kept = new Set();
    for (let id = this.#chosen; id; id = parents.get(id)?.id ?? null) kept.add(id);
    this.#lines = this.#outline.lines(searching ? [...rows.open, ...rows.ended] : this.#showsEnded ? rows.ended : rows.open, kept);
    this.#layOut();

    // What a person has scrolled to stays still while calls arrive above it.
    const moved = anchor ? this.#indexOf(anchor.id) : -1;
    const [line, top] = [this.#lines[moved], this.#tops[moved]];
    if (anchor && line && top !== undefined && moved !== first && sectionOf(firstIn(line.row)) === sectionOf(firstIn(anchor))) {
      this.#list.scrollTop = top + offset;
    }
    this.#describe(searching);
    this.draw();
  }

  /** @param {string | null} id */
  select(id) {
    const isFolded = [id, this.#chosen].some((it) => this.#board.parents.has(it ?? ''));
    this.#chosen = id;
    if (isFolded) this.update();
    const top = this.#tops[this.#indexOf(id)];
    if (top !== undefined) {
      const least = top + ROW_REM * this.#rem - this.#list.clientHeight;
      this.#list.scrollTop = Math.min(Math.max(this.#list.scrollTop, least), top - HEADING_REM * this.#rem);
    }
    this.draw();
  }

  draw() {
    const { scrollTop, clientHeight } = this.#list;
    const first = Math.max(0, this.#indexAt(scrollTop) - SPARE_ROWS);
    const inView = this.#lines.slice(first, this.#indexAt(scrollTop + clientHeight) + SPARE_ROWS);
    const before = this.#drawn;
    this.#drawn = new Map();
    const time = now();
    inView.forEach(({ row: of, depth, isOpen }, at) => {
      const [tags, speaker] = [this.#tagsOf(of), this.#outline.speakerIn(of)];
      const [old, look] = [before.get(of.id), `${isOpen} ${speaker.id} ${tags}`];
      const drawn = old?.of === of && old.look === look ? old : { of, look, ...rowOf(of, tags, isOpen, speaker) };
      const { row, age } = drawn;
      row.style.top = `${this.#tops[first + at]}px`;
      row.style.left = `${depth * INDENT_REM}rem`;
      row.style.height = `${ROW_REM}rem`;
      row.setAttribute('aria-selected', String(of.id === this.#chosen));
      row.setAttribute('aria-posinset', String(first + at + 1));
      row.setAttribute('aria-setsize', String(this.#lines.length));
      setText(age, duration(time - firstIn(of).since));
      this.#drawn.set(of.id, drawn);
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
    /** @type {{section: number, top: number}[]} */
    const sections = [];
    let bottom = 0;
    this.#tops = this.#lines.map(({ row }) => {
      const section = sectionOf(firstIn(row));
      if (sections.at(-1)?.section !== section) {
        sections.push({ section, top: bottom });
        bottom += HEADING_REM * this.#rem;
      }
      bottom += ROW_REM * this.#rem;
      return bottom - ROW_REM * this.#rem;
    });
    this.#rows.style.height = `${bottom}px`;
    const headings = sections.map(({ section, top }) => {
      const size = this.shown.filter((call) => sectionOf(call) === section).length;
      const heading = element('p', 'heading', `${SECTIONS[section]} · ${count(size)}`);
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
    byId('show-open').setAttribute('aria-pressed', String(!searching && !this.#showsEnded));
    byId('show-ended').setAttribute('aria-pressed', String(!searching && this.#showsEnded));

    const hidden = waiting - this.shown.filter((call) => needsPerson(call) && !call.drill).length;
    const notice = byId('out-of-sight');
    notice.hidden = hidden === 0;
    setText(notice.children[0] ?? notice, `This view hides ${plural(hidden, 'waiting call')}.`);

    const none = searching ? 'No call matches.' : `No ${this.#showsEnded ? 'ended' : 'open'} calls.`;
    setText(byId('queue-empty'), this.shown.length > 0 ? '' : complete ? none : 'Loading calls…');
  }

  /** @param {string | null} id */
  #indexOf(id) {
    return this.#lines.findIndex(({ row }) => row.id === id);
  }

  /** The row that a key acts on. It is never one that the list leaves out. */
  #current(lines = this.#lines) {
    return (lines.find(({ row }) => row.id === this.#chosen) ?? lines.find(({ isOpen }) => !isOpen))?.row;
  }

  /** @param {string} id */
  #toggle(id) {
    this.#outline.toggle(id);
    this.update();
  }

  /**
   * As in a tree of folders, the left arrow also leads out of a group.
   * @param {string} key
   */
  #openOrShut(key) {
    const line = this.#lines[this.#indexOf(this.#chosen)];
    if (!line || (key !== 'ArrowLeft' && key !== 'ArrowRight')) return false;
    const parent = this.#board.parents.get(line.row.id);
    if (isGroup(line.row) && line.isOpen === (key === 'ArrowLeft')) this.#toggle(line.row.id);
    else if (parent && key === 'ArrowLeft') this.#choose(parent.id);
    return true;
  }

  /** @param {string} key */
  #move(key) {
    const page = Math.max(1, Math.floor(this.#list.clientHeight / (ROW_REM * this.#rem)));
    /** @type {Record<string, number>} */
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity };
    const step = steps[key];
    if (step === undefined) return false;
    const line = this.#lines[Math.max(0, Math.min(this.#lines.length - 1, this.#indexOf(this.#chosen) + step))];
    // To choose a group again would count its new calls as seen, so a key that moves nothing must not.
    if (line && !(isGroup(line.row) && line.row.id === this.#chosen)) this.#choose(line.row.id);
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
