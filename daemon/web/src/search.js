// The search box. It finds names, words, ids, hotspots and guests' languages, and the calls near a position.

import { nameOf, placeOf } from './call.js';
import { project, span } from './camera.js';
import { byId, setNotice } from './dom.js';
import { languageName, length, reason } from './format.js';

/** @import { Call, Point } from './call.js' */
/** @import { DispatchNode } from './node.js' */
/** @typedef {{place: (Point & {words: string}) | null, problem: string | null}} Reading */

export const NEAR_M = 1000;
/** @type {Reading} */
const NO_READING = { place: null, problem: null };

/** @type {Record<string, string>} What people type for the letters that Unicode does not take apart. */
const PLAIN = {
  ß: 'ss', æ: 'ae', œ: 'oe', ø: 'o', ł: 'l', đ: 'd', ð: 'd', þ: 'th', ħ: 'h', ı: 'i', ς: 'σ',
  '’': "'", 'ى': 'ي', 'ة': 'ه', 'ـ': '',
};

/**
 * Takes out case, accents and invisible marks.
 * @param {string} text
 */
export function fold(text) {
  const bare = text.normalize('NFKD').toLowerCase().replace(/[\p{M}\p{Cf}]/gu, '');
  return bare.replace(/\P{ASCII}/gu, (letter) => PLAIN[letter] ?? letter);
}

/** @param {string} text */
export const wordsIn = (text) => text.split(/[\s,،]+/);

export class Search {
  box = byId('search', HTMLInputElement);
  /** @type {WeakMap<Call, string>} Folding every call at every key would be slow in a long queue. */
  #folded = new WeakMap();
  #reading = NO_READING;
  #node;
  /** Called when the calls that match may have changed. */
  onChange = () => {};

  /** @param {DispatchNode} node */
  constructor(node) {
    this.#node = node;
    this.box.oninput = () => this.#read(this.text);
  }

  get text() {
    return this.box.value.trim();
  }

  /** The position that was typed, if it is one. */
  get place() {
    return this.#reading.place;
  }

  clear() {
    this.box.value = '';
    this.#reading = NO_READING;
  }

  /** @param {Call[]} calls */
  filter(calls) {
    const wanted = fold(this.text);
    const words = wordsIn(wanted);
    const matches = (/** @type {Call} */ call) =>
      call.id.startsWith(wanted) || words.every((word) => this.#textOf(call).includes(word));
    const found = wanted ? calls.filter((call) => matches(call) || this.#isNear(call)) : calls;
    setNotice(byId('search-place'), this.#describe(found.length));
    return found;
  }

  /** The node is back, and can read a position that was typed while it was away. */
  retry() {
    if (this.#reading.problem) void this.#read(this.text);
  }

  /** @param {Call} call */
  #textOf(call) {
    const known = this.#folded.get(call);
    if (known) return known;
    const origin = call.guest ? `${call.guest.hotspot}\n${languageName(call.guest.language)}` : '';
    const text = fold(`${nameOf(call)}\n${call.about ?? ''}\n${call.text}\n${origin}`);
    this.#folded.set(call, text);
    return text;
  }

  /** @param {number} found */
  #describe(found) {
    const { place, problem } = this.#reading;
    if (place) return `Calls within ${length(NEAR_M)} of ${place.words}${problem ? `. Check it: ${problem}` : ''}.`;
    return problem && found === 0 ? `This was not read as a position: ${problem}.` : '';
  }

  /**
   * A call is near if it may be, given its own error.
   * @param {Call} call
   */
  #isNear(call) {
    const [place, at] = [this.place, placeOf(call)];
    if (!place || !at) return false;
    const [from, to] = [project(place), project(at)];
    const across = to.x - from.x - Math.round(to.x - from.x);
    return Math.hypot(across, to.y - from.y) <= span(NEAR_M + (at.radius ?? 0), place.lat);
  }

  /**
   * The node reads the text, so that the desk takes exactly the notations that `sos --at` takes.
   * @param {string} text
   */
  async #read(text) {
    this.#reading = NO_READING;
    this.onChange();
    // Every notation has a digit, or the plus of a plus code.
    if (!/[\p{Nd}+]/u.test(text)) return;
    const asked = /** @type {Promise<Reading>} */ (this.#node.json(`place?${new URLSearchParams({ text })}`));
    const reading = await asked.catch((error) => ({ place: null, problem: reason(error) }));
    if (text !== this.text) return;
    this.#reading = reading;
    this.onChange();
  }
}
