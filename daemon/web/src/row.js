// One call, or one group of calls, in the queue.

import { hasWords, levelChips, nameOf, needsPerson, stateOf, toneOf, wordsOf } from './call.js';
import { element } from './dom.js';
import { length, plural } from './format.js';
import { REPEATS, firstIn, isGroup, titleOf } from './groups.js';
import { viaOf } from './via.js';

/** @import { Call } from './call.js' */
/** @import { Group, Row } from './groups.js' */
/** @typedef {{name: (Node | string)[], said: Call, notes: unknown[], troubled: unknown}} Content */

export const LOW_BATTERY = 20;

/** @param {Call} call */
function progressOf(call) {
  const { response } = call;
  if (needsPerson(call)) return response && stateOf(call);
  if (!response || call.state === 'cancelled' || call.dismissed) return stateOf(call);
  const fate = response.arrived ? 'arrived' : response.gave_up ? 'not confirmed in 24 h' : 'not yet confirmed';
  return `${response.closed ? 'Close' : 'Reply'} ${fate}`;
}

/** @param {Call} call */
function precisionOf({ position, position_by_hand, estimate, guest }) {
  if (position && guest) return position_by_hand ? 'typed position' : "hotspot's position";
  if (position) return position.accuracy_m === null ? 'accuracy unknown' : `±${length(position.accuracy_m)}`;
  return estimate ? `estimate ±${length(estimate.radius_m)}` : 'no position';
}

/**
 * @param {Call} call
 * @param {string} tags What this page knows of the call, beyond what the node says.
 * @returns {Content}
 */
function describeCall(call, tags) {
  const battery = call.battery_percent;
  const notes = [
    call.gone && 'No longer on the node',
    call.missing && 'Message missing',
    call.shared_key && 'Shared key',
    tags,
    progressOf(call),
    viaOf(call)?.note,
    call.messages.length > 1 && plural(call.messages.length, 'message'),
    precisionOf(call),
    battery !== null && battery <= LOW_BATTERY && `battery ${battery}%`,
    call.media.length > 0 && plural(call.media.length, 'attachment'),
    !call.answerable && 'for another desk',
    call.enrolled && 'enrolled',
  ];
  const troubled = call.gone || call.missing || call.shared_key || call.response?.gave_up;
  const about = call.about === null ? [] : [' about ', element('bdi', '', call.about)];
  return { name: [element('bdi', '', nameOf(call)), ...about], said: call, notes, troubled };
}

/**
 * @param {Group} group
 * @param {string} tags
 * @param {Call} speaker
 * @returns {Content}
 */
function describeGroup(group, tags, speaker) {
  const who = group.kind === REPEATS ? 'Unverified, from one network address' : 'Unverified guests';
  return { name: [element('bdi', '', titleOf(group))], said: speaker, notes: [tags, who], troubled: false };
}

/**
 * @param {Row} of
 * @param {string} tags
 * @param {boolean} isOpen Whether a group's calls are listed under it.
 * @param {Call} speaker The call whose words a group shows.
 */
export function rowOf(of, tags, isOpen, speaker) {
  const { name, said, notes, troubled } = isGroup(of) ? describeGroup(of, tags, speaker) : describeCall(of, tags);
  const age = element('span', 'age');
  const row = element(
    'div',
    `row ${toneOf(firstIn(of))}`,
    element('p', 'top', ...levelChips(firstIn(of)), element('span', 'name one-line', ...name), age),
    element('p', `words one-line${hasWords(said) ? '' : ' absent'}`, element('bdi', '', wordsOf(said))),
    element('p', troubled ? 'notes problem' : 'notes', notes.filter(Boolean).join(' · ')),
  );
  if (isGroup(of)) {
    row.classList.add('group');
    row.append(element('span', 'toggle', isOpen ? '▾ Fold' : '▸ Unfold'));
    row.setAttribute('aria-description', isOpen ? 'A group. The left arrow folds it.' : 'A group. The right arrow unfolds it.');
  }
  row.id = `call-${of.id}`;
  row.setAttribute('role', 'option');
  return { row, age };
}
