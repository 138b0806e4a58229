// The chosen call's position, and how far it can be trusted.

import { placeOf } from './call.js';
import { now } from './clock.js';
import { CopyablePlace, writePlace } from './copy.js';
import { byId, setText } from './dom.js';
import { age, length, plural } from './format.js';

/** @import { Call } from './call.js' */

export class CallPosition {
  #place;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#place = new CopyablePlace('call-place', '', redraw);
  }

  /** @param {Call} call */
  show(call) {
    const [place, note] = this.#describe(call);
    this.#place.show(place, placeOf(call) !== null);
    setText(byId('call-place-note'), note);
    setText(byId('call-typed-place'), this.#describeTyped(call));
  }

  /**
   * @param {Call} call
   * @returns {[string, string]}
   */
  #describe({ position, position_by_hand, position_age_at_least, estimate, guest, heardAt }) {
    if (position) {
      const { accuracy_m, age_s } = position;
      if (guest && !position_by_hand) {
        // The line that is copied must not pass for the guest's own position.
        const reach = accuracy_m === null ? 'In reach' : `Within about ${length(accuracy_m)}`;
        return [`${reach} of the hotspot at ${writePlace(position)}`, "The guest gave no coordinates, so this is the hotspot's reach."];
      }
      const facts = [
        ...(position_by_hand ? [guest ? 'Typed by the guest' : 'Given by hand'] : []),
        accuracy_m === null ? 'accuracy unknown' : `±${length(accuracy_m)}`,
        age_s === null ? 'age unknown' : `${age(age_s + now() - heardAt, position_age_at_least)} old`,
      ];
      return [writePlace(position), facts.join(', ')];
    }
    if (!estimate) return ['No position', 'The caller sent none, and there is no estimate.'];
    return [
      `Estimate: within about ${length(estimate.radius_m)} of ${writePlace(estimate, 4)}`,
      `The caller sent no position. This rests on the unsigned word of ${plural(estimate.witnesses, 'relay')} that heard it `
        + `${age(estimate.age_s + now() - heardAt, estimate.age_at_least)} ago.`,
    ];
  }

  /** @param {Call} call */
  #describeTyped({ typed_position: typed, typed_position_age_at_least, heardAt }) {
    if (!typed) return '';
    const when = typed.age_s === null ? 'earlier' : `${age(typed.age_s + now() - heardAt, typed_position_age_at_least)} ago`;
    return `Given by hand ${when}, before the device's fix took over: ${writePlace(typed)}`;
  }
}
