// What both ends of the chosen call have said and done, in order, each with its own proof.

import { wordsOf } from './call.js';
import { now } from './clock.js';
import { byId, element, setNotice, setOrder, setText } from './dom.js';
import { age, timeOfDay } from './format.js';
import { noteOverflow } from './overflow.js';
import { viaOf } from './via.js';

/** @import { Call, Message } from './call.js' */
/** @import { Desk } from './feed.js' */

/** @type {Record<string, string>} */
export const DEEDS = {
  attach: 'attached a file',
  cancel: 'withdrew the call',
  close: 'closed the call',
  reopen: 'reopened the call',
};
const MISSING = 'An earlier message has not arrived yet. What is shown here is not the whole conversation.';

/**
 * @param {Message} message
 * @param {Desk | null} desk
 */
function authorOf({ from, author, operator }, desk) {
  if (from === 'caller') return 'Caller';
  const which = author === desk?.id ? 'This desk' : `Desk ${author.slice(0, 8)}`;
  return operator ? `${which} (${operator})` : which;
}

/**
 * @param {Message} message
 * @param {Call} call
 */
function deedOf(message, call) {
  const { kind, text, seq } = message;
  if (!text && call.messages.includes(message)) return `${DEEDS[kind] ?? 'said something'}, in sealed words`;
  if (kind === 'ack') return text ? '' : 'acknowledged the call';
  if (kind !== 'sos') return DEEDS[kind] ?? kind;
  if (text) return '';
  return seq === 1 && !call.missing ? 'raised the call' : 'updated the call';
}

/**
 * @param {Message} message
 * @param {Call} call
 * @returns {[tone: string, proof: string]}
 */
function proofOf({ from, delivered, at_gateway, stored, received_at }, call) {
  if (from === 'caller') {
    const received = received_at ? `Received ${timeOfDay(received_at)}` : 'Received';
    if (!stored) return ['critical', `${received}, but not on this node's disk.`];
    return ['plain', delivered ? `${received}, and signed for.` : `${received}. Not signed for.`];
  }
  const via = viaOf(call);
  if (via && at_gateway) return ['urgent', via.held];
  if (delivered) return ['good', via?.arrived ?? "Arrived: the caller's device signed for it."];
  if (call.response?.gave_up) return ['critical', 'Not confirmed in 24 hours. It goes again when the caller is next heard.'];
  return ['urgent', "Not yet confirmed by the caller's device."];
}

/**
 * @param {Message} message
 * @param {Call} call
 * @param {Desk | null} desk
 */
function itemOf(message, call, desk) {
  const [tone, proof] = proofOf(message, call);
  const time = element('time', '', message.at ? timeOfDay(message.at) : '');
  if (message.at) time.dateTime = message.at;
  const author = element('bdi', 'author', authorOf(message, desk));
  const item = element('li', `from-${message.from} ${tone}`, element('p', 'by', author, ` ${deedOf(message, call)}`, time));
  if (message.text) {
    const words = element('p', 'said', message.text);
    words.dir = 'auto';
    item.append(words);
  }
  if (!message.complete) item.append(element('p', 'problem', 'Part of this message has not arrived yet.'));
  item.append(element('p', 'proof', proof));
  return item;
}

/**
 * Makes `old` look like `item`. Its parts that have not changed stay, because a person may be selecting their words.
 * @param {HTMLElement} old
 * @param {HTMLElement} item
 */
function update(old, item) {
  const parts = [...old.children];
  old.className = item.className;
  setOrder(old, [...item.children].map((part) => parts.find((it) => it.isEqualNode(part)) ?? part));
  return old;
}

/**
 * An author chooses its messages' ids, so two authors' may be the same.
 * @param {Message} message
 */
const keyOf = ({ author, id }) => `${author}/${id}`;

export class Conversation {
  #list = byId('conversation');
  #countHidden = noteOverflow(this.#list, byId('conversation-more'));
  /** @type {Call | null} */
  #call = null;
  /** @type {Desk | null} */
  #desk = null;
  /** @type {Message[]} In the order of the list. */
  #messages = [];
  /** @type {Map<string, HTMLElement>} By `keyOf` their messages. */
  #items = new Map();

  showNewest() {
    this.#reveal(this.#messages.length - 1);
  }

  /**
   * @param {Call} call
   * @param {Desk | null} desk
   */
  show(call, desk) {
    if (call !== this.#call || desk?.id !== this.#desk?.id) this.#draw(call, desk);
    // A device that had no time of day still knew how long ago it spoke.
    for (const [at, message] of this.#messages.entries()) {
      if (message.at) continue;
      const time = this.#list.children[at]?.querySelector('time');
      if (time) setText(time, `${age(message.age_s + now() - call.heardAt, message.age_at_least)} ago`);
    }
  }

  /**
   * @param {Call} call
   * @param {Desk | null} desk
   */
  #draw(call, desk) {
    const known = call.id === this.#call?.id ? this.#items : new Map();
    const { scrollTop, clientHeight, scrollHeight } = this.#list;
    const messages = [...call.messages, ...call.actions].sort((a, b) => a.seq - b.seq);
    [this.#call, this.#desk, this.#messages] = [call, desk, messages];
    setNotice(byId('call-missing'), call.missing ? MISSING : '');
    setNotice(byId('call-no-words'), call.text.trim() ? '' : wordsOf(call));
    this.#items = new Map(messages.map((message) => {
      const [old, item] = [known.get(keyOf(message)), itemOf(message, call, desk)];
      return [keyOf(message), old ? update(old, item) : item];
    }));
    setOrder(this.#list, [...this.#items.values()]);
    // A proof that grows by a line must not push the newest words out of view.
    if (scrollTop + clientHeight >= scrollHeight - 1) this.#list.scrollTop = this.#list.scrollHeight;
    this.#reveal(messages.findLastIndex((message) => !known.has(keyOf(message))));
  }

  /** @param {number} at */
  #reveal(at) {
    const item = this.#list.children[at];
    if (!(item instanceof HTMLElement)) return;
    this.#list.scrollTop = item.offsetTop;
    this.#countHidden();
    this.#list.scrollIntoView({ block: 'nearest' });
  }
}
