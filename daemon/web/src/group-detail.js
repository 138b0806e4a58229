// The chosen group: what its calls say, and the button that closes one address's repeats.

import { hasEnded, hasWords, nameOf, wordsOf } from './call.js';
import { byId, element, setChildren, setNotice, setText } from './dom.js';
import { count, plural, reason } from './format.js';
import { REPEATS, titleOf } from './groups.js';
import { showProblem } from './header.js';
import { isRefusal } from './node.js';
import { proofOfHotspot } from './via.js';

/** @import { Call } from './call.js' */
/** @import { Group } from './groups.js' */
/** @import { DispatchNode } from './node.js' */

const ONE_ADDRESS = 'These calls came from one network address, after its first few. It may be a prank, but many people can share an address, through a kiosk or a router. Read them before you close them.';
const MANY_ADDRESSES = 'So many calls wait at this hotspot that they share one row. Each may be a different person who needs help.';
const DISSOLVED = 'This is no longer a group. Any call that is left has a row of its own.';
/** A browser opens six connections to a node, and the feeds need some of them. */
const AT_ONCE = 2;

/**
 * Calls that say the same are listed once, so that one which differs stands out.
 * @param {Call[]} calls
 */
function itemsOf(calls) {
  /** @type {Map<string, {call: Call, times: number}>} */
  const distinct = new Map();
  for (const call of calls) {
    const key = JSON.stringify([call.name, call.text, call.media.length, call.position_by_hand && call.position?.lat]);
    const known = distinct.get(key);
    if (known) known.times += 1;
    else distinct.set(key, { call, times: 1 });
  }
  return [...distinct.values()].map(({ call, times }) => {
    const notes = [
      times > 1 && `${count(times)} calls say this`,
      call.media.length > 0 && plural(call.media.length, 'attachment'),
      call.position_by_hand && 'typed position',
    ];
    const open = Object.assign(element('button', '', element('bdi', '', nameOf(call))), { value: call.id });
    const words = Object.assign(element('p', hasWords(call) ? 'said' : 'absent', hasWords(call) ? call.text : wordsOf(call)), { dir: 'auto' });
    return element('li', '', element('p', 'by', open, ` ${notes.filter(Boolean).join(' · ')}`), words);
  });
}

export class GroupDetail {
  #list = byId('group-calls');
  #close = byId('group-close', HTMLButtonElement);
  #check = byId('group-check');
  #node;
  #id = '';
  /** @type {Group | undefined} As it is on the screen. It stays so while the person is asked about it. */
  #group;
  #isClosing = false;

  /**
   * @param {DispatchNode} node
   * @param {(id: string) => void} openCall
   */
  constructor(node, openCall) {
    this.#node = node;
    this.#list.onclick = ({ target }) => {
      const button = target instanceof Element && target.closest('button');
      if (button) openCall(button.value);
    };
    this.#close.onclick = () => {
      this.#check.hidden = false;
      byId('group-no').focus();
    };
    byId('group-no').onclick = () => this.dropCheck();
    byId('group-yes').onclick = () => {
      this.dropCheck();
      void this.#closeAll(this.calls);
    };
  }

  /** The calls that are on the screen. */
  get calls() {
    return this.#group?.calls ?? [];
  }

  dropCheck() {
    if (this.#check.contains(document.activeElement)) byId('group').focus({ preventScroll: true });
    this.#check.hidden = true;
  }

  /**
   * @param {string} id
   * @param {Group | undefined} group Undefined once too few calls are left.
   */
  show(id, group) {
    if (id !== this.#id) {
      this.dropCheck();
      setText(byId('group-outcome'), '');
    }
    if (!this.#check.hidden || (id === this.#id && group === this.#group)) return;
    [this.#id, this.#group] = [id, group];
    setChildren(this.#list, itemsOf(group?.calls ?? []));
    this.#close.hidden = group?.kind !== REPEATS || hasEnded(group.calls[0]);
    setText(byId('group-title'), group ? titleOf(group) : 'No group');
    setText(byId('group-about'), group ? (group.kind === REPEATS ? ONE_ADDRESS : MANY_ADDRESSES) : DISSOLVED);
    setNotice(byId('group-proof'), group ? `The guests are unverified. ${proofOfHotspot(group.guest)}` : '');
    setText(byId('group-size'), plural(group?.calls.length ?? 0, 'call'));
  }

  /**
   * Each close names the revision that was on the screen, so the node refuses it if the guest has said more.
   * @param {Call[]} calls
   */
  async #closeAll(calls) {
    if (this.#isClosing) return;
    this.#isClosing = this.#close.disabled = true;
    const [id, left] = [this.#id, [...calls]];
    let [closed, problem] = [0, ''];
    const tally = () => `Closed ${count(closed)} of ${plural(calls.length, 'call')}.`;
    const work = async () => {
      for (let call; (call = left.shift()); ) {
        try {
          await this.#node.fetch(`incidents/${call.id}/close`, { body: { revision: call.revision }, wait: 6 });
          closed += 1;
        } catch (error) {
          problem = reason(error);
          if (!isRefusal(error)) left.length = 0;
        }
        if (id === this.#id) setText(byId('group-outcome'), tally());
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, work));
    if (problem) showProblem(`${tally()} Look for the rest in the queue: ${problem}`);
    this.#isClosing = this.#close.disabled = false;
  }
}
