// A call as the node gives it (docs/reference/json.md), and what the desk may say of it.

import { element } from './dom.js';

/**
 * @typedef {{lat: number, lon: number}} Point
 * @typedef {Point & {accuracy_m: number | null, age_s: number | null}} Position
 * @typedef {Point & {radius_m: number, witnesses: number, age_s: number, age_at_least: boolean}} Estimate
 * @typedef {{id: string, position: Position | null, carried: boolean, rssi_dbm: number | null, cell_dbm: number | null}} Hop
 * @typedef {{at_least_s: number | null, asked: boolean, caller_knows: boolean}} SlowLink
 * @typedef {{id: string, bytes: number, received_bytes: number, complete: boolean, slow_link: SlowLink | null}} Media
 * @typedef {{by: string, closed: boolean, revision: number, arrived: boolean, gave_up: boolean}} Answer
 * @typedef {'critical' | 'urgent' | 'routine'} Level
 */

/**
 * @typedef {object} Message Something that was said or, with no text, done.
 * @property {string} id
 * @property {number} seq
 * @property {'caller' | 'dispatch'} from
 * @property {string} kind
 * @property {string} author
 * @property {string | null} operator
 * @property {string} text
 * @property {boolean} complete
 * @property {string | null} at
 * @property {string | null} received_at
 * @property {number} age_s
 * @property {boolean} age_at_least
 * @property {boolean} delivered
 * @property {boolean} at_gateway
 * @property {boolean} stored
 */

/**
 * @typedef {object} Guest Where a guest's call came from.
 * @property {string} hotspot
 * @property {string | null} hotspot_key
 * @property {boolean} enrolled
 * @property {string} language
 * @property {string} device
 * @property {boolean} repeat
 */

/**
 * @typedef {object} CallView
 * @property {string} id
 * @property {number} revision
 * @property {boolean} own
 * @property {string} caller
 * @property {string} name
 * @property {string | null} about
 * @property {boolean} gateway
 * @property {string | null} gateway_user
 * @property {Guest | null} guest
 * @property {boolean} unverified
 * @property {boolean} enrolled
 * @property {Level} level
 * @property {boolean} drill
 * @property {string} text
 * @property {Message[]} messages
 * @property {Message[]} actions
 * @property {boolean} missing
 * @property {boolean} private
 * @property {boolean} confidential
 * @property {boolean} sealed
 * @property {Position | null} position
 * @property {boolean} position_by_hand
 * @property {boolean} position_age_at_least
 * @property {Position | null} typed_position
 * @property {boolean} typed_position_age_at_least
 * @property {Estimate | null} estimate
 * @property {number | null} battery_percent
 * @property {string} state
 * @property {boolean} stored
 * @property {boolean} answerable
 * @property {boolean} dismissed
 * @property {boolean} shared_key
 * @property {string | null} raised_at
 * @property {string | null} received_at
 * @property {number | null} last_heard_s
 * @property {number} held_s
 * @property {number} age_s
 * @property {number | null} hops
 * @property {Hop[]} trail
 * @property {Media[]} media
 * @property {Answer | null} response
 */

/**
 * @typedef {object} Held
 * @property {number} heardAt When the node's ages were true, on the page's clock.
 * @property {number} since When the node first held the call.
 * @property {number} endedAt When it ended, if it has.
 * @property {boolean} gone The node came back without it.
 * @typedef {CallView & Held} Call
 */

/** @param {CallView} call */
export const hasEnded = (call) => call.state === 'closed' || call.state === 'cancelled';

/**
 * A state that this page does not know counts as needing a person.
 * @param {CallView} call
 */
export const needsPerson = (call) => !hasEnded(call) && call.state !== 'acknowledged';

/** @param {CallView} call */
export const nameOf = (call) => call.name.trim() || `${call.guest ? 'Guest' : 'No name'} (${call.caller.slice(0, 8)})`;

/** @param {CallView} call */
export const toneOf = (call) => (call.drill ? 'drill' : hasEnded(call) ? 'plain' : call.level);

/**
 * The caller's latest words.
 * @param {CallView} call
 */
export function wordsOf(call) {
  if (call.sealed) return 'Sealed: this node cannot read the words.';
  return call.messages.findLast(({ from }) => from === 'caller')?.text ?? 'The caller sent no words.';
}

/** @param {CallView} call */
export const hasWords = (call) => !call.sealed && call.text.trim() !== '';

/** @param {CallView} call */
export function stateOf(call) {
  if (call.state === 'cancelled') return 'Withdrawn by the caller';
  if (call.state === 'closed') return call.dismissed ? 'Dismissed at this desk' : 'Closed';
  if (call.state === 'acknowledged') return 'Acknowledged';
  return call.response ? 'New since the reply' : 'Needs a person';
}

/**
 * @param {CallView} call
 * @returns {(Point & {radius: number | null}) | null}
 */
export function placeOf({ position, estimate }) {
  if (position) return { lat: position.lat, lon: position.lon, radius: position.accuracy_m };
  return estimate && { lat: estimate.lat, lon: estimate.lon, radius: estimate.radius_m };
}

/**
 * The lines between the known places on a call's way. One is a radio hop only if its ends are
 * neighbours on that way, and the first stayed where it is drawn until it had passed the call on.
 * @param {CallView} call
 * @param {Point | null} desk
 */
export function legsOf(call, desk) {
  const { position, position_by_hand, about, unverified, hops, trail } = call;
  /** @type {{from: Point, to: Point, isHop: boolean}[]} */
  const legs = [];
  /** @type {Point | null} */
  let from = placeOf(call);
  let isHop = position !== null && !position_by_hand && about === null && !unverified && hops === trail.length + 1;
  for (const { position: to, carried } of [...trail, { position: desk, carried: false }]) {
    if (from && to) legs.push({ from, to, isHop });
    isHop = to !== null && !carried;
    from = to ?? from;
  }
  return legs;
}

/**
 * A drill never wears a real call's colour.
 * @param {CallView} call
 */
export function levelChips(call) {
  if (call.drill) {
    return [element('span', 'chip solid drill', 'Drill'), element('span', 'chip plain', call.level)];
  }
  return [element('span', `chip ${toneOf(call)}${needsPerson(call) ? ' solid' : ''}`, call.level)];
}
