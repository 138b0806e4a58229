// Which rows the queue lists, as groups are opened and shut.

import { callsIn, firstIn, isGroup } from './groups.js';

/** @import { Call } from './call.js' */
/** @import { Row } from './groups.js' */
/** @typedef {{row: Row, depth: number, isOpen: boolean}} Line */

export class Outline {
  /** @type {Set<string>} Groups start shut. */
  #opened = new Set();
  /** @type {Set<string>} In a search they start open, so that no match is out of sight. */
  #shut = new Set();
  /** @type {Set<Call> | null} */
  #found = null;

  /** @param {Call[] | null} found The calls that a search finds. */
  filter(found) {
    this.#found = found && new Set(found);
    if (!found) this.#shut.clear();
  }

  /**
   * The call whose words a row shows. In a group, it is the last to speak of those that a search finds.
   * @param {Row} row
   */
  speakerIn(row) {
    const spokeAt = (/** @type {Call} */ { heardAt, age_s }) => heardAt - age_s;
    const found = callsIn(row).filter((call) => this.#found?.has(call) ?? true);
    return found.reduce((a, b) => (spokeAt(b) >= spokeAt(a) ? b : a), found[0] ?? firstIn(row));
  }

  /** @param {string} id */
  isOpen(id) {
    return this.#found ? !this.#shut.has(id) : this.#opened.has(id);
  }

  /** @param {string} id */
  toggle(id) {
    const changed = this.#found ? this.#shut : this.#opened;
    if (!changed.delete(id)) changed.add(id);
  }

  /**
   * @param {Row[]} rows
   * @param {Set<string>} kept Rows that are listed even in a shut group.
   */
  lines(rows, kept) {
    const found = this.#found;
    /** @type {Line[]} */
    const lines = [];
    const list = (/** @type {Row} */ row, /** @type {number} */ depth) => {
      if (found && !callsIn(row).some((call) => found.has(call))) return;
      const isOpen = isGroup(row) && this.isOpen(row.id);
      lines.push({ row, depth, isOpen });
      if (isGroup(row)) for (const inner of row.rows) if (isOpen || kept.has(inner.id)) list(inner, depth + 1);
    };
    for (const row of rows) list(row, 0);
    return lines;
  }
}
