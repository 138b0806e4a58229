// The calls that the page holds, in the order in which a person should take them.

import { hasEnded, needsPerson } from './call.js';
import { now } from './clock.js';
import { firstIn, foldCalls, isGroup } from './groups.js';

/** @import { Call, CallView } from './call.js' */
/** @import { Changes } from './feed.js' */
/** @import { Group, Row } from './groups.js' */
/** @typedef {{kind: 'new' | 'more' | 'withdrawn', call: Call}} News */

export const SECTIONS = [
  'Need a person',
  'Acknowledged',
  'Drills that need a person',
  'Acknowledged drills',
  'Ended',
  'Ended drills',
];

/** Past this many the oldest ended calls leave the page. An open call never does. */
const MOST_ENDED = 50_000;
const LEVELS = { critical: 0, urgent: 1, routine: 2 };

/**
 * An index into `SECTIONS`.
 * @param {Call} call
 */
export function sectionOf(call) {
  if (hasEnded(call)) return call.drill ? 5 : 4;
  return (call.drill ? 2 : 0) + (needsPerson(call) ? 0 : 1);
}

/**
 * Seconds since either end said or did anything.
 * @param {CallView} call
 */
const quietFor = ({ held_s, messages, actions }) => Math.min(held_s, ...[...messages, ...actions].map(({ age_s }) => age_s));

/**
 * The node keeps no time for a dismissal, so an end that the page sees is timed by the page.
 * @param {Call | undefined} before
 * @param {CallView} view
 * @param {number} heardAt
 */
function endOf(before, view, heardAt) {
  if (!before) return heardAt - quietFor(view);
  return hasEnded(before) ? before.endedAt : heardAt;
}

/**
 * @param {Call} a
 * @param {Call} b
 */
function byPriority(a, b) {
  const within = hasEnded(a)
    ? b.endedAt - a.endedAt || quietFor(a) - quietFor(b)
    : LEVELS[a.level] - LEVELS[b.level] || a.since - b.since;
  return sectionOf(a) - sectionOf(b) || within || (a.id < b.id ? -1 : 1);
}

/**
 * A group waits behind the single calls of its level, however old it is.
 * @param {Row} a
 * @param {Row} b
 */
const groupsLast = (a, b) => LEVELS[firstIn(a).level] - LEVELS[firstIn(b).level] || Number(isGroup(a)) - Number(isGroup(b));

/**
 * @param {Call | undefined} before
 * @param {Call} call
 * @returns {News['kind'] | null}
 */
function newsIn(before, call) {
  if (!before) return needsPerson(call) ? 'new' : null;
  if (call.state === 'cancelled') return hasEnded(before) ? null : 'withdrawn';
  const spoke = call.revision > before.revision || call.text !== before.text;
  return needsPerson(call) && (spoke || !needsPerson(before)) ? 'more' : null;
}

export class Board {
  /** @type {Map<string, Call>} */
  calls = new Map();
  /** @type {Call[]} */
  open = [];
  /** @type {Call[]} */
  ended = [];
  /** @type {{open: Row[], ended: Row[]}} The same calls, with floods folded into groups. */
  rows = { open: [], ended: [] };
  /** @type {Map<string, Group>} */
  groups = new Map();
  /** @type {Map<string, Group>} The group that holds each folded call or group. */
  parents = new Map();
  /** Real calls that need a person. They lead `open`. */
  waiting = 0;
  waitingDrills = 0;
  /** Whether the node has sent everything that it holds. */
  complete = false;
  /** Whether it has ever done so. Until then, the calls that come are not new. */
  loaded = false;
  /** @type {Set<string>} Calls that the node has not mentioned since it started over. */
  #unheard = new Set();

  /**
   * @param {Changes} changes
   * @returns {News[] | null} Null if nothing changed.
   */
  take({ reset, more, incidents }) {
    if (!reset && this.complete && incidents.length === 0) return null;
    if (reset) this.#unheard = new Set(this.calls.keys());
    this.complete = !more;

    const heardAt = now();
    /** @type {News[]} */
    const news = [];
    for (const view of incidents) {
      const before = this.calls.get(view.id);
      // Ages come in whole seconds; taking each anew would shuffle calls of the same second.
      const since = before?.since ?? heardAt - view.held_s;
      const call = Object.assign(view, { heardAt, since, endedAt: endOf(before, view, heardAt), gone: false });
      this.calls.set(call.id, call);
      this.#unheard.delete(call.id);
      const kind = newsIn(before, call);
      if (kind && this.loaded) news.push({ kind, call });
    }
    if (!more) this.#markGone();
    this.loaded ||= !more;
    this.#sort();
    const folded = (/** @type {News} */ { call }) => Number(this.parents.has(call.id));
    return news.sort((a, b) => sectionOf(a.call) - sectionOf(b.call) || folded(a) - folded(b) || byPriority(a.call, b.call));
  }

  /** This page may hold the last copy of a call, so it stays. */
  #markGone() {
    for (const id of this.#unheard) {
      const call = this.calls.get(id);
      if (call) this.calls.set(id, { ...call, gone: true });
    }
    this.#unheard.clear();
  }

  #sort() {
    const all = [...this.calls.values()].sort(byPriority);
    this.open = all.filter((call) => !hasEnded(call));
    this.ended = all.slice(this.open.length);
    for (const call of this.ended.splice(MOST_ENDED)) this.calls.delete(call.id);
    const waiting = this.open.filter(needsPerson);
    this.waitingDrills = waiting.filter((call) => call.drill).length;
    this.waiting = waiting.length - this.waitingDrills;

    const fold = (/** @type {Call[]} */ calls) =>
      SECTIONS.map((_, section) => foldCalls(calls.filter((call) => sectionOf(call) === section), section));
    this.rows = { open: fold(this.open).flatMap((rows) => rows.sort(groupsLast)), ended: fold(this.ended).flat() };
    [this.groups, this.parents] = [new Map(), new Map()];
    this.#index([...this.rows.open, ...this.rows.ended]);
  }

  /** @param {Row[]} rows */
  #index(rows) {
    for (const group of rows.filter(isGroup)) {
      this.groups.set(group.id, group);
      for (const { id } of group.rows) this.parents.set(id, group);
      this.#index(group.rows);
    }
  }
}
