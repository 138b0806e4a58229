import { needsPerson } from './call.js';
import { now } from './clock.js';
import { CROWD, REPEATS, keyIn } from './groups.js';
import { recall, remember } from './storage.js';

/** @import { Board } from './board.js' */
/** @import { Call } from './call.js' */
/** @import { Group } from './groups.js' */

/** The waiting calls that the person has looked at. They outlast a reload. */
export class Seen {
  /** @type {Map<string, number>} The revision that was on the screen, by call. */
  #revisions = new Map(JSON.parse(recall('seen') || '[]'));
  /** @type {Map<string, number>} Until when the calls with a group's key make no sound. */
  #quietUntil = new Map();

  /**
   * Whether this is a real call that waits with something that the person has not looked at.
   * @param {Call} call
   */
  lacks(call) {
    return needsPerson(call) && !call.drill && this.#revisions.get(call.id) !== call.revision;
  }

  /** @param {Call[]} calls */
  add(calls) {
    const unseen = calls.filter((call) => this.lacks(call));
    for (const { id, revision } of unseen) this.#revisions.set(id, revision);
    if (unseen.length > 0) this.#save();
  }

  /**
   * Otherwise a group that keeps growing would sound without end.
   * @param {Group} group
   */
  quieten({ kind, calls }) {
    const key = keyIn(kind, calls[0]);
    if (key) this.#quietUntil.set(key, now() + kind.quietS);
  }

  /** @param {Call} call */
  isQuiet(call) {
    return [REPEATS, CROWD].some((kind) => this.#quietUntil.has(keyIn(kind, call) ?? ''));
  }

  /** Says whether any group's quiet has just run out. */
  endQuiet() {
    const over = [...this.#quietUntil].filter(([, until]) => until <= now());
    for (const [key] of over) this.#quietUntil.delete(key);
    return over.length > 0;
  }

  /**
   * Forgets the calls that no longer wait, so that each sounds if it waits again.
   * @param {Board} board
   */
  prune({ calls, complete }) {
    const before = this.#revisions.size;
    for (const id of this.#revisions.keys()) {
      const call = calls.get(id);
      if (call ? !needsPerson(call) : complete) this.#revisions.delete(id);
    }
    if (this.#revisions.size < before) this.#save();
  }

  #save() {
    remember('seen', JSON.stringify([...this.#revisions]));
  }
}
