// What is known of the chosen call, and how well.

import { hasEnded, levelChips, nameOf, stateOf } from './call.js';
import { now } from './clock.js';
import { byId, element, setChildren, setNotice, setText } from './dom.js';
import { coordinates, duration, plural, timeOfDay } from './format.js';
import { viaOf } from './via.js';

/** @import { Call, Hop } from './call.js' */

const SHARED_KEY = "Two devices are using this caller's key, so the messages and positions may come from two people. "
  + 'Ask them to run "mayday setup --new-key" on one device when the call is over.';

/** @param {Call} call */
export function showDetail(call) {
  byId('call-drill').hidden = !call.drill;
  const marks = [stateOf(call), privacyOf(call)];
  const chips = marks.map((mark) => element('span', 'chip plain', mark));
  setChildren(byId('call-marks'), [...levelChips(call), ...chips]);
  setText(byId('call-name'), nameOf(call));
  byId('call-about').hidden = call.about === null;
  setText(byId('call-about-who'), call.about ?? '');
  const key = call.enrolled ? 'Enrolled key.' : 'Not enrolled.';
  const who = viaOf(call)?.identity ?? key;
  setText(byId('call-identity'), `${who} The caller chose the name, which proves nothing.`);
  setNotice(byId('call-cautions'), cautionsOf(call).join('\n'));

  const battery = call.battery_percent;
  setText(byId('call-battery'), battery === null ? 'Not reported' : `${battery}% when last sent`);
  setText(byId('call-raised'), call.raised_at ? timeOfDay(call.raised_at) : 'Not known');
  const held = `${duration(now() - call.since)} ago`;
  setText(byId('call-received'), call.received_at ? `${timeOfDay(call.received_at)}, ${held}` : held);
  const heard = call.last_heard_s;
  setText(byId('call-heard'), heard === null ? 'Not known' : `${duration(heard + now() - call.heardAt)} ago`);

  showPath(call);
  setText(byId('call-ids'), `Call ${call.id}, revision ${call.revision}, from key ${call.caller.slice(0, 16)}`);
}

/** @param {Call} call */
function privacyOf(call) {
  if (call.sealed) return 'Private, sealed';
  if (call.confidential) return 'Private, not handed off';
  return call.private ? 'Private' : 'Public';
}

/** @param {Call} call */
function cautionsOf(call) {
  if (call.gone) return ['The node came back without this call. This is the last that the page saw of it, and a reload will lose it.'];
  return [
    !call.stored && "Part of this call is not on this node's disk.",
    viaOf(call)?.caution,
    call.shared_key && SHARED_KEY,
    !call.answerable && !hasEnded(call) && 'This desk cannot answer: the call does not name its key.',
  ].filter(Boolean);
}

/** @param {Hop} hop */
function describeHop({ id, position, carried, rssi_dbm, cell_dbm }) {
  const facts = [
    position ? coordinates(position, 4) : 'no position',
    rssi_dbm !== null && `heard at ${rssi_dbm} dBm`,
    cell_dbm !== null && `cell ${cell_dbm} dBm`,
    carried && 'may have carried the call from there',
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
