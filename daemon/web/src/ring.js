// Rings the chosen call's caller: first the desk's console, and once that is answered, their device.

import { sleep } from './clock.js';
import { byId, setText } from './dom.js';
import { reason } from './format.js';
import { Refusal } from './node.js';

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
 * @property {boolean} [unanswered] The node did not answer the request to ring.
 */

const POLL_S = 0.3;
/** The desk dials a caller by key, where people dial names. */
const KEY = /^[0-9a-f]{64}$/;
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
  if (state === 'active' || waitingOn === 'locationChange') return { live, tone: 'good', words: `Connected to ${theirs}, from ${caller.name}.` };
  if (state === 'idle') return { live, tone: 'urgent', words: `Calling ${ours}. Answer it there when it rings.` };
  if (state === 'alerting') return { live, tone: 'urgent', words: `Ringing ${theirs}.` };
  return { live, tone: 'urgent', words: waitingOn ? 'Waiting for an application to route the call.' : `Looking for ${theirs}.` };
}

export class Ringer {
  #button = byId('ring-button', HTMLButtonElement);
  #node;
  /** @type {Call | null} */
  #call = null;
  /** @type {Map<string, Progress>} By the caller's key, as the person may move on while it rings. */
  #rings = new Map();
  /** @type {Set<string>} */
  #asking = new Set();

  /** @param {DispatchNode} node */
  constructor(node) {
    this.#node = node;
    // The second half of a double click would hang up.
    this.#button.onclick = ({ detail }) => void (detail > 1 || this.#press());
    // So would a key that is held down.
    this.#button.onkeydown = (event) => void (event.repeat && event.key === 'Enter' && event.preventDefault());
  }

  /** Takes up the voice calls that began in another tab or before a reload, so that they can be hung up here. */
  async discover() {
    const before = new Map(this.#rings);
    const asked = /** @type {Promise<VoiceCall[]>} */ (this.#node.json('/ch/v1/calls'));
    // The feed reports a node that is out of reach, and this is asked again when it is back.
    const voices = await asked.catch(() => null);
    if (!voices) return;
    for (const [key, progress] of before) {
      if (progress.unanswered && this.#rings.get(key) === progress) this.#rings.delete(key);
    }
    for (const voice of voices) {
      const [key, known] = [voice.dialled, this.#rings.get(voice.dialled)];
      // What the page has learnt since it asked is newer than the list.
      const knowsBetter = this.#asking.has(key) || known?.live || (known && known !== before.get(key));
      if (!voice.cause && KEY.test(key) && !knowsBetter) void this.#follow(key, voice);
    }
    this.#draw();
  }

  /** @param {Call} call */
  isLive(call) {
    return Boolean(this.#rings.get(call.caller)?.live);
  }

  /**
   * @param {Call} call
   * @param {Desk | null} desk
   */
  show(call, desk) {
    byId('ring').hidden = !desk?.switches_calls || call.gone === true || Boolean(call.guest);
    this.#call = call;
    this.#draw();
  }

  #draw() {
    const progress = this.#rings.get(this.#call?.caller ?? '');
    setText(this.#button, progress?.live ? 'Hang up' : 'Ring');
    this.#button.classList.toggle('danger', Boolean(progress?.live));
    byId('ring-progress').className = progress?.tone ?? 'plain';
    setText(byId('ring-progress'), progress?.words ?? "A voice call from your console to the caller's device.");
  }

  /**
   * @param {string} key
   * @param {Progress} progress
   */
  #set(key, progress) {
    this.#rings.set(key, progress);
    const all = [...this.#rings];
    if (all.length > MOST_KEPT) this.#rings.delete(all.find(([, { live }]) => !live)?.[0] ?? '');
    this.#draw();
  }

  async #press() {
    if (!this.#call) return;
    const { id, caller: key } = this.#call;
    if (this.#asking.has(key)) return;
    this.#asking.add(key);
    const live = this.#rings.get(key)?.live;
    try {
      if (live) {
        const body = { callID: live, appID: 'desk' };
        await this.#node.fetch('/ch/v1/callHandlingRequests/endCallRequests', { body });
      } else {
        const voice = /** @type {VoiceCall} */ (await this.#node.json(`incidents/${id}/ring`, { body: {} }));
        void this.#follow(key, voice);
      }
    } catch (error) {
      // A hang-up that failed shows as a call that goes on, or has ended by itself.
      const unanswered = !(error instanceof Refusal);
      const words = `${unanswered ? 'Not known to ring' : 'Not rung'}: ${reason(error)}`;
      if (!live) this.#set(key, { tone: 'critical', words, unanswered });
    }
    this.#asking.delete(key);
  }

  /**
   * @param {string} key
   * @param {VoiceCall} voice
   */
  async #follow(key, voice) {
    const live = voice.callID;
    this.#set(key, progressOf(voice));
    while (this.#rings.get(key)?.live === live) {
      await sleep(POLL_S);
      try {
        this.#set(key, progressOf(/** @type {VoiceCall} */ (await this.#node.json(`/ch/v1/calls/${live}`))));
      } catch (error) {
        const gone = error instanceof Refusal && error.status === 404;
        const words = gone ? 'The call is over: the node no longer has it.' : `Not known: ${reason(error)}.`;
        this.#set(key, { tone: 'critical', words, ...(!gone && { live }) });
      }
    }
  }
}
