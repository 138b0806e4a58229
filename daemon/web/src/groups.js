// Folds a flood of guests' calls into single rows, so that it buries nobody else's call.

import { needsPerson } from './call.js';
import { plural } from './format.js';
import { hotspotOf } from './via.js';

/** @import { Call, Guest } from './call.js' */

/**
 * @typedef {object} Kind
 * @property {(call: Call, guest: Guest) => string | null} keyOf Calls with one key belong together.
 * @property {number} least The fewest rows that are folded.
 * @property {number} quietS How long further calls make no sound, after a person has looked at the group.
 * @property {string} noun
 */

/**
 * @typedef {object} Group
 * @property {string} id
 * @property {Kind} kind
 * @property {Guest} guest The first call's.
 * @property {Row[]} rows
 * @property {[Call, ...Call[]]} calls All that it holds, in the queue's order.
 * @typedef {Call | Group} Row
 */

/**
 * A call that only claims a hotspot's name never joins that hotspot's proven calls.
 * @param {Guest} guest
 */
const hotspotKey = ({ hotspot_key, hotspot }) => hotspot_key ?? `named-${encodeURIComponent(hotspot)}`;

/** @type {Kind} One network address's calls, past its first few. */
export const REPEATS = {
  keyOf: (_, guest) => (guest.repeat ? `repeats-${hotspotKey(guest)}-${guest.device}` : null),
  least: 2,
  quietS: 300,
  noun: 'repeat',
};

/** @type {Kind} One hotspot's waiting calls. They may be a full shelter's, or one prankster's under many addresses. */
export const CROWD = {
  keyOf: (call, guest) => (needsPerson(call) ? `crowd-${hotspotKey(guest)}` : null),
  least: 11,
  quietS: 60,
  noun: 'call',
};

/**
 * @param {Row} row
 * @returns {row is Group}
 */
export const isGroup = (row) => 'rows' in row;

/** @param {Row} row */
export const firstIn = (row) => (isGroup(row) ? row.calls[0] : row);

/** @param {Row} row */
export const callsIn = (row) => (isGroup(row) ? row.calls : [row]);

/** @param {Group} group */
export const titleOf = ({ kind, calls, guest }) => `${plural(calls.length, kind.noun)} at ${hotspotOf(guest)}`;

/**
 * A guest who answers a dispatcher's reply is in a conversation, and is never folded away.
 * @param {Kind} kind
 * @param {Call} call
 */
export function keyIn(kind, call) {
  const isTalking = needsPerson(call) && call.response?.closed === false;
  return call.guest && !isTalking ? kind.keyOf(call, call.guest) : null;
}

/**
 * @param {Kind} kind
 * @param {Row[]} rows
 * @param {number} section
 * @returns {Row[]} Each group stands where its first row stood.
 */
function foldBy(kind, rows, section) {
  const keys = rows.map((row) => keyIn(kind, firstIn(row)));
  /** @type {Map<string | null, Row[]>} */
  const alike = new Map();
  for (const [at, row] of rows.entries()) {
    const key = keys[at];
    if (key && !alike.get(key)?.push(row)) alike.set(key, [row]);
  }
  return rows.flatMap((row, at) => {
    const [members, first] = [alike.get(keys[at] ?? null) ?? [], firstIn(row)];
    if (!first.guest || members.length < kind.least) return row;
    if (members[0] !== row) return [];
    /** @type {Row} */
    const group = { id: `${keys[at]}-${section}`, kind, guest: first.guest, rows: members, calls: [first, ...members.flatMap(callsIn).slice(1)] };
    return group;
  });
}

/**
 * @param {Call[]} calls Those of one section of the queue, in order.
 * @param {number} section
 */
export const foldCalls = (calls, section) =>
  (calls.some(({ guest }) => guest) ? foldBy(CROWD, foldBy(REPEATS, calls, section), section) : calls);
