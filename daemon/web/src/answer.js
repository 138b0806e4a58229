// The form that acknowledges or closes the chosen call.

import { hasEnded, nameOf, needsPerson } from './call.js';
import { byId, setText } from './dom.js';
import { reason } from './format.js';
import { Refusal } from './node.js';

/** @import { Call } from './call.js' */
/** @import { Drafts } from './drafts.js' */
/** @import { DispatchNode } from './node.js' */

const MOST_BYTES = 512;
const SAID_MORE = 'The caller has said more. Nothing was sent: read it, then send again.';

/** @param {string} text */
const bytesIn = (text) => new TextEncoder().encode(text.trim()).length;

/** @param {Call} call */
const canAnswer = (call) => call.answerable && !call.gone && !hasEnded(call);

export class AnswerForm {
  #form = byId('answer');
  #reply = byId('reply', HTMLTextAreaElement);
  #acknowledge = byId('acknowledge', HTMLButtonElement);
  #close = byId('close', HTMLButtonElement);
  #check = byId('close-check');
  #node;
  #drafts;
  /** @type {Call | null} */
  #call = null;
  /** The caller's latest words that the person has had the chance to read. */
  #read = 0;
  /** @type {Set<string>} */
  #sending = new Set();
  /** @type {Map<string, string>} Kept by call, as the person may move on before an answer comes. */
  #problems = new Map();
  #onFailure;

  /**
   * @param {DispatchNode} node
   * @param {Drafts} drafts
   * @param {(call: Call) => void} onFailure
   */
  constructor(node, drafts, onFailure) {
    this.#node = node;
    this.#drafts = drafts;
    this.#onFailure = onFailure;
    this.#reply.oninput = () => {
      const call = this.#call;
      if (!call) return;
      if (!drafts.has(call.id)) this.#read = call.spoken_revision;
      drafts.set(call.id, this.#reply.value);
      this.#draw();
    };
    this.#reply.onkeydown = (event) => {
      if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey) || event.isComposing) return;
      event.preventDefault();
      if (!event.repeat) this.#acknowledge.click();
    };
    this.#form.onsubmit = (event) => {
      event.preventDefault();
      void this.#send('ack');
    };
    this.#close.onclick = () => {
      this.#check.hidden = false;
      this.#check.scrollIntoView({ block: 'nearest' });
      byId('close-no').focus();
    };
    byId('close-no').onclick = () => this.dropCheck();
    byId('close-yes').onclick = ({ detail }) => {
      // The second half of a double click is no decision.
      if (detail > 1) return;
      this.dropCheck();
      void this.#send('close');
    };
  }

  focus() {
    (this.#form.hidden ? byId('call') : this.#reply).focus();
  }

  /** @param {Call} call */
  show(call) {
    if (call.id !== this.#call?.id) {
      this.#reply.value = this.#drafts.get(call.id);
      this.#read = call.spoken_revision;
      this.dropCheck();
    }
    if (hasEnded(call)) this.dropCheck();
    this.#call = call;
    this.#draw();
  }

  dropCheck() {
    if (this.#check.contains(document.activeElement)) this.#close.focus();
    this.#check.hidden = true;
  }

  #draw() {
    const call = this.#call;
    if (!call) return;
    const bytes = bytesIn(this.#reply.value);
    const busy = this.#sending.has(call.id);
    const focused = document.activeElement;
    // Typed words stay in sight even when they can no longer be sent.
    this.#form.hidden = !canAnswer(call) && !this.#drafts.has(call.id) && focused !== this.#reply;
    this.#acknowledge.disabled = !canAnswer(call) || (!needsPerson(call) && bytes === 0);
    this.#close.disabled = !canAnswer(call);
    if (focused?.matches(':disabled')) byId('call').focus({ preventScroll: true });
    const verb = needsPerson(call) ? 'Acknowledge' : 'Send reply';
    setText(this.#acknowledge, busy ? 'Sending…' : verb);
    this.#reply.placeholder = call.reply && needsPerson(call) ? 'Left empty, the earlier words go again.' : '';
    setText(byId('reply-to'), nameOf(call));
    setText(byId('reply-size'), `${bytes} / ${MOST_BYTES} bytes`);
    const tooLong = `The reply is too long: ${bytes} bytes, and ${MOST_BYTES} fit.`;
    setText(byId('reply-problem'), bytes > MOST_BYTES ? tooLong : (this.#problems.get(call.id) ?? ''));
  }

  /** @param {'ack' | 'close'} action */
  async #send(action) {
    const call = this.#call;
    const typed = this.#reply.value;
    if (!call || this.#sending.has(call.id) || bytesIn(typed) > MOST_BYTES) return;
    if (call.spoken_revision > this.#read) {
      this.#read = call.spoken_revision;
      this.#problems.set(call.id, SAID_MORE);
      this.#draw();
      return;
    }

    this.#problems.delete(call.id);
    this.#sending.add(call.id);
    this.#draw();
    try {
      // The call in the answer is not used: the feed may already have brought a later one.
      const body = { text: typed.trim() || undefined, revision: call.revision };
      await this.#node.fetch(`incidents/${call.id}/${action}`, { body, wait: 6 });
      if (this.#drafts.get(call.id) === typed) {
        this.#drafts.set(call.id, '');
        if (this.#call?.id === call.id) this.#reply.value = '';
      }
    } catch (error) {
      const refused = error instanceof Refusal && error.status < 500;
      this.#problems.set(call.id, `${refused ? 'Not sent' : 'Not known to be sent'}: ${reason(error)}`);
      this.#onFailure(call);
    }
    this.#sending.delete(call.id);
    this.#draw();
  }
}
