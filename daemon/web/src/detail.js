// What is known of the chosen call, and how well.

import { hasEnded, hasWords, levelChips, nameOf, needsPerson, stateOf, wordsOf } from './call.js';
import { now } from './clock.js';
import { byId, element, setChildren, setNotice, setText } from './dom.js';
import { coordinates, duration, length, plural } from './format.js';

/** @import { Answer, Call, Hop } from './call.js' */
/** @import { Desk } from './feed.js' */

/**
 * @param {Call} call
 * @param {Desk | null} desk
 */
export function showDetail(call, desk) {
  byId('no-call').hidden = true;
  byId('call').hidden = false;
  byId('call-drill').hidden = !call.drill;
  const marks = [stateOf(call), ...(call.private ? [call.sealed ? 'Private, sealed' : 'Private'] : [])];
  const chips = marks.map((mark) => element('span', 'chip plain', mark));
  setChildren(byId('call-marks'), [...levelChips(call), ...chips]);
  setText(byId('call-name'), nameOf(call));
  const key = call.enrolled ? 'Enrolled key.' : 'Not enrolled.';
  setText(byId('call-identity'), `${key} The caller chose the name, which proves nothing.`);
  setNotice(byId('call-cautions'), cautionsOf(call).join('\n'));
  setText(byId('call-text'), wordsOf(call));
  byId('call-text').classList.toggle('absent', !hasWords(call));

  const [place, note] = describePlace(call);
  setText(byId('call-place'), place);
  setText(byId('call-place-note'), note);
  const battery = call.battery_percent;
  setText(byId('call-battery'), battery === null ? 'Not reported' : `${battery}% when last sent`);
  setText(byId('call-held'), duration(now() - call.since));

  byId('response').hidden = !call.response;
  if (call.response) showResponse(call, call.response, desk);
  showPath(call);
  setText(byId('call-ids'), `Call ${call.id}, revision ${call.revision}, from key ${call.caller.slice(0, 16)}`);
}

/** @param {Call} call */
function cautionsOf(call) {
  if (call.gone) return ['The node came back without this call. This is the last that the page saw of it, and a reload will lose it.'];
  return [
    !call.stored && "The call's latest revision is not on this node's disk.",
    !call.answerable && !hasEnded(call) && 'This desk cannot answer: the call does not name its key.',
  ].filter(Boolean);
}

/**
 * @param {Call} call
 * @returns {[string, string]}
 */
function describePlace({ position, position_by_hand, estimate, heardAt }) {
  if (position) {
    const { accuracy_m, age_s } = position;
    const facts = [
      ...(position_by_hand ? ['Given by hand'] : []),
      accuracy_m === null ? 'accuracy unknown' : `±${length(accuracy_m)}`,
      age_s === null ? 'age unknown' : `at least ${duration(age_s + now() - heardAt)} old`,
    ];
    return [coordinates(position), facts.join(', ')];
  }
  if (!estimate) return ['No position', 'The caller sent none, and there is no estimate.'];
  return [
    `Estimate: within about ${length(estimate.radius_m)} of ${coordinates(estimate, 4)}`,
    `The caller sent no position. This rests on the unsigned word of ${plural(estimate.witnesses, 'relay')} that heard it.`,
  ];
}

/**
 * @param {Call} call
 * @param {Answer} response
 * @param {Desk | null} desk
 */
function showResponse(call, response, desk) {
  const what = response.closed ? 'Closed' : 'Acknowledged';
  const who = response.by === desk?.id ? 'this desk' : `desk ${response.by.slice(0, 8)}`;
  const outdated = needsPerson(call) ? ", before the caller's latest words" : '';
  setText(byId('response-what'), `${what} by ${who}${outdated}${call.reply ? ':' : '.'}`);
  setText(byId('response-words'), call.reply ?? '');

  let [tone, fate] = ['urgent', "Not yet confirmed by the caller's device."];
  if (response.arrived) [tone, fate] = ['good', "Arrived: the caller's device signed for it."];
  else if (response.superseded) [tone, fate] = ['critical', "The caller has another desk's answer, not this one."];
  else if (response.gave_up) [tone, fate] = ['critical', 'Never confirmed, and no longer being sent.'];
  byId('response').className = needsPerson(call) ? 'plain' : tone;
  setText(byId('response-fate'), fate);
}

/** @param {Hop} hop */
function describeHop({ id, position, rssi_dbm, cell_dbm }) {
  const facts = [
    position ? coordinates(position, 4) : 'no position',
    rssi_dbm !== null && `heard at ${rssi_dbm} dBm`,
    cell_dbm !== null && `cell ${cell_dbm} dBm`,
  ];
  return `Relay ${id}: ${facts.filter(Boolean).join(' · ')}`;
}

/** @param {Call} call */
function showPath({ own, hops, trail }) {
  const summary = own ? 'raised at this node' : hops === null ? 'not known' : plural(hops, 'hop');
  const unlisted = hops === null ? 0 : hops - 1 - trail.length;
  const notes = [
    summary,
    unlisted > 0 && `${plural(unlisted, 'relay')} not listed`,
    trail.length > 0 && 'relays do not sign this',
  ];
  setText(byId('call-hops'), `· ${notes.filter(Boolean).join(' · ')}`);
  setChildren(byId('call-path'), trail.map((hop) => element('li', '', describeHop(hop))));
}
