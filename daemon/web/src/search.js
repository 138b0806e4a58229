// The search box. It finds names, words and ids, and the calls near a position.

import { placeOf } from './call.js';
import { project, span } from './camera.js';
import { byId, setNotice } from './dom.js';
import { length, reason } from './format.js';

/** @import { Call, Point } from './call.js' */
/** @import { DispatchNode } from './node.js' */
/** @typedef {{place: (Point & {words: string}) | null, problem: string | null}} Reading */

export const NEAR_M = 1000;
/** @type {Reading} */
const NO_READING = { place: null, problem: null };

export class Search {
  box = byId('search', HTMLInputElement);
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
    const wanted = this.text.toLowerCase();
    const matches = (/** @type {Call} */ call) =>
      call.id.startsWith(wanted) || `${call.name}\n${call.about ?? ''}\n${call.text}`.toLowerCase().includes(wanted);
    const found = wanted ? calls.filter((call) => matches(call) || this.#isNear(call)) : calls;
    setNotice(byId('search-place'), this.#describe(found.length));
    return found;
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
