// Rings the chosen call's caller: first the desk's console, and once that is answered, their device.

import { sleep } from './clock.js';
import { byId, setText } from './dom.js';
import { reason } from './format.js';
import { Refusal } from './node.js';
import { recall, remember } from './storage.js';

/** @import { Call } from './call.js' */
/** @import { Desk } from './feed.js' */
/** @import { DispatchNode } from './node.js' */

/**
 * A voice call, as the node's switch has it. Its `caller` is the console.
 * @typedef {object} VoiceCall
 * @property {string} callID
 * @property {string} state
 * @property {{name: string}} caller
 * @property {string} dialled
 * @property {string} called
 * @property {string | null} waitingOn
 * @property {string | null} cause
 * @property {string[]} transitions
 *
 * @typedef {object} Progress
 * @property {string} words
 * @property {'plain' | 'urgent' | 'good' | 'critical'} tone
 * @property {string} [live] The id of a voice call that may still be going on.
 */

const POLL_S = 0.3;
/** Past this, the oldest that is over is forgotten. */
const MOST_KEPT = 100;

/** @type {Record<string, string>} */
const FAILURES = {
  busy: 'is busy',
  declined: 'declined the call',
  no_answer: 'did not answer',
  unreachable: 'is unreachable',
  ambiguous: 'has a name that several nodes claim',
  congested: 'cannot be rung, as the node has too many calls',
};

/**
 * @param {VoiceCall} voice
 * @returns {Progress}
 */
function progressOf({ callID: live, state, caller, dialled, called, waitingOn, cause, transitions }) {
  const ours = `your console (${caller.name})`;
  // An application may have sent the call elsewhere, and whoever answers there is not the caller.
  const theirs = called === dialled ? 'the caller' : `${called} (not the caller: an application moved the call)`;
  if (cause === 'peer_lost') return { tone: 'critical', words: 'Cut off: one end is no longer heard.' };
  if (cause && FAILURES[cause]) {
    return { tone: 'critical', words: `Not connected: ${transitions.length > 0 ? theirs : ours} ${FAILURES[cause]}.` };
  }
  if (cause) return { tone: 'plain', words: transitions.includes('answer') ? 'The call has ended.' : 'Ended before it was connected.' };
  if (state === 'active' || waitingOn === 'locationChange') return { live, tone: 'good', words: `Connected to ${theirs}.` };
  if (state === 'idle') return { live, tone: 'urgent', words: `Calling ${ours}. Answer it there when it rings.` };
  if (state === 'alerting') return { live, tone: 'urgent', words: `Ringing ${theirs}.` };
  return { live, tone: 'urgent', words: waitingOn ? 'Waiting for an application to route the call.' : `Looking for ${theirs}.` };
}

export class Ringer {
  #button = byId('ring-button', HTMLButtonElement);
  #node;
  #chosen = '';
  /** @type {Map<string, Progress>} By incident, as the person may move on while it rings. */
  #rings = new Map();
  /** @type {Set<string>} */
  #asking = new Set();

  /** @param {DispatchNode} node */
  constructor(node) {
    this.#node = node;
    // The second half of a double click would hang up.
    this.#button.onclick = ({ detail }) => void (detail > 1 || this.#press(this.#chosen));
    // So would a key that is held down.
    this.#button.onkeydown = (event) => void (event.repeat && event.key === 'Enter' && event.preventDefault());
  }

  /** Takes up the voice calls from before a reload, which could otherwise not be hung up. */
  resume() {
    for (const pair of recall('rings').split(' ')) {
      const [incident, live] = pair.split(':');
      if (!incident || !live) continue;
      this.#set(incident, { live, tone: 'plain', words: 'Asking the node…' });
      void this.#follow(incident, live);
    }
  }

  /**
   * @param {Call} call
   * @param {Desk | null} desk
   */
  show(call, desk) {
    byId('ring').hidden = !desk?.switches_calls || call.gone === true;
    this.#chosen = call.id;
    this.#draw();
  }

  #draw() {
    const progress = this.#rings.get(this.#chosen);
    setText(this.#button, progress?.live ? 'Hang up' : 'Ring');
    this.#button.classList.toggle('danger', Boolean(progress?.live));
    byId('ring-progress').className = progress?.tone ?? 'plain';
    setText(byId('ring-progress'), progress?.words ?? "A voice call from your console to the caller's device.");
  }

  /**
   * @param {string} incident
   * @param {Progress} progress
   */
  #set(incident, progress) {
    this.#rings.set(incident, progress);
    const all = [...this.#rings];
    if (all.length > MOST_KEPT) this.#rings.delete(all.find(([, { live }]) => !live)?.[0] ?? '');
    remember('rings', all.flatMap(([id, { live }]) => (live ? `${id}:${live}` : [])).join(' '));
    this.#draw();
  }

  /** @param {string} incident */
  async #press(incident) {
    if (this.#asking.has(incident)) return;
    this.#asking.add(incident);
    const live = this.#rings.get(incident)?.live;
    try {
      if (live) {
        const body = { callID: live, appID: 'desk' };
        await this.#node.fetch('/ch/v1/callHandlingRequests/endCallRequests', { body });
      } else {
        const voice = /** @type {VoiceCall} */ (await this.#node.json(`incidents/${incident}/ring`, { body: {} }));
        this.#set(incident, progressOf(voice));
        void this.#follow(incident, voice.callID);
      }
    } catch (error) {
      // A hang-up that failed shows as a call that goes on, or has ended by itself.
      const words = `${error instanceof Refusal ? 'Not rung' : 'Not known to ring'}: ${reason(error)}`;
      if (!live) this.#set(incident, { tone: 'critical', words });
    }
    this.#asking.delete(incident);
  }

  /**
   * @param {string} incident
   * @param {string} live
   */
  async #follow(incident, live) {
    while (this.#rings.get(incident)?.live === live) {
      await sleep(POLL_S);
      try {
        this.#set(incident, progressOf(/** @type {VoiceCall} */ (await this.#node.json(`/ch/v1/calls/${live}`))));
      } catch (error) {
        const gone = error instanceof Refusal && error.status === 404;
        const words = gone ? 'The call is over: the node no longer has it.' : `Not known: ${reason(error)}.`;
        this.#set(incident, { tone: 'critical', words, ...(!gone && { live }) });
      }
    }
  }
}
