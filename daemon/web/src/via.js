// What the desk may say of a call that a gateway or a hotspot made for somebody who has signed nothing.

import { isolate, languageName } from './format.js';

/** @import { Call, Guest } from './call.js' */

/**
 * @typedef {object} Via
 * @property {string} note For the call's row.
 * @property {string} identity
 * @property {string} caution
 * @property {string} held The proof of a reply that has come only as far as the gateway or the hotspot.
 * @property {string} arrived
 */

/** @param {Guest} guest */
export const hotspotOf = ({ hotspot, hotspot_key }) => isolate(hotspot.trim() || hotspot_key?.slice(0, 8) || 'with no name');

/** @param {Guest} guest */
export function proofOfHotspot({ hotspot_key, enrolled }) {
  if (!hotspot_key) return 'Nothing proves that this hotspot sent it.';
  return `The hotspot's key ${hotspot_key.slice(0, 8)} signed for it, and is ${enrolled ? 'enrolled' : 'NOT enrolled'}.`;
}

/**
 * @param {Guest} guest
 * @returns {Via}
 */
function viaHotspot(guest) {
  const [hotspot, language] = [hotspotOf(guest), languageName(guest.language)];
  const doubt = guest.enrolled ? '' : guest.hotspot_key ? ' (not enrolled)' : ' (not proven)';
  const repeat = guest.repeat ? ' Several calls had already come from its network address, which people may share.' : '';
  return {
    note: [`Unverified guest at ${hotspot}${doubt}`, language, guest.repeat && 'repeat'].filter(Boolean).join(' · '),
    identity: `Guest of the hotspot ${hotspot}. ${proofOfHotspot(guest)}${repeat}`,
    caution: `Unverified: anyone near the hotspot could have sent this, and could read your replies.${language && `\nThe guest's page is in ${language}.`}`,
    held: "The hotspot has it. The guest's page has not shown it yet.",
    arrived: "Arrived: the hotspot says that the guest's page has shown it.",
  };
}

/**
 * @param {Call} call
 * @returns {Via | null} Null if the caller's own device made the call.
 */
export function viaOf({ guest, gateway, gateway_user }) {
  if (guest) return viaHotspot(guest);
  if (!gateway) return null;
  return {
    note: 'Unverified, through a gateway',
    identity: `Meshtastic user ${gateway_user ?? 'not known'}.`,
    caution: 'Unverified: this call came through a gateway. Anyone with a Meshtastic radio could have sent it, '
      + 'and others may be able to read your replies.',
    held: "The gateway has it, and keeps sending it. Not yet confirmed by the user's radio.",
    arrived: "Arrived: the gateway says that the user's radio acknowledged it.",
  };
}
