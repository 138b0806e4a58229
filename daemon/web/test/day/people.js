// The people of the day, who act through the commands and the page. Each act is noted in the true log.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';

import { eventually } from '../support/daemon.js';
import { openCall, openMember, shows } from '../support/scene.js';
import { Gps } from './gps.js';

const WAIT = ['--wait', '40'];

/** Edits a running node's configuration, and has it reload that. */
export async function configure(daemon, { desks, gps, battery }) {
  const file = daemon.path('mayday.toml');
  let text = `${readFileSync(file, 'utf8')}\n[trust]\ndispatch = ${JSON.stringify(desks.map(({ key }) => key))}`;
  if (gps) text = text.replace("gpsd = 'off'", `gpsd = '${gps.address}'`);
  if (battery) {
    mkdirSync(daemon.path('power/BAT0'));
    writeFileSync(daemon.path('power/BAT0/uevent'), `POWER_SUPPLY_TYPE=Battery\nPOWER_SUPPLY_CAPACITY=${battery}\n`);
  }
  writeFileSync(file, text);
  daemon.signal('SIGHUP');
  await eventually('the new configuration', async () => {
    const status = await daemon.mayday('status');
    return desks.every(({ key }) => status.dispatch_keys.includes(key)) && (!gps || status.position);
  });
}

/** Somebody who carries a node: a member, or a casualty. */
export class Carrier {
  static async setOut({ scene, log, desks }, name, { hostname = name, channels, place, battery }) {
    const [daemon, gps] = await Promise.all([scene.daemon(hostname, { channels }), new Gps().start(place)]);
    await configure(daemon, { desks, gps, battery });
    return Object.assign(new Carrier(), { log, name, hostname, daemon, gps, key: daemon.key });
  }

  async walkTo(place) {
    this.gps.moveTo(place);
    await eventually(`${this.name} to move`, async () => {
      const { lat, lon } = (await this.daemon.mayday('status')).position;
      return Math.hypot(lat - place[0], lon - place[1]) < 1e-6;
    });
  }

  /** Runs a command until it is signed for. */
  does(words, entry, ...more) {
    const act = () => this.daemon.mayday(...words, ...WAIT);
    return this.log.note(act, () => [{ from: this.name, to: 'dispatch', ...entry }, ...more]);
  }

  checksIn(text, ...options) {
    return this.does(['checkin', text, ...options], { kind: 'checked in', text });
  }

  sends(to, text) {
    return this.does(['send', to, text], { to, kind: to === 'all' ? 'bulletin' : 'message', text });
  }

  /** The log's name for a caller who is not, or no longer, a member. */
  get claimedName() {
    return `${this.hostname} (${this.key.slice(0, 8)})`;
  }

  /** Raises a call, or adds to the open one. */
  calls(text, ...options) {
    const act = async () => (this.call = (await this.daemon.mayday('sos', text, ...options, ...WAIT)).id);
    return this.log.note(act, (call) => ({ from: this.claimedName, to: 'dispatch', call, kind: 'call', text }));
  }

  /** Waits until this caller has been told `text`, and gives the entry that this leaves. */
  async isTold(text, operator) {
    await this.daemon.callWhere(this.call, ({ reply }) => reply === text);
    return { from: 'dispatch', to: this.claimedName, call: this.call, kind: 'answer', operator, text };
  }

  /** Answers the assignment to `casualty`, who is then told the `news`. */
  answers(casualty, answer, text) {
    const [kind, news] = {
      'on-my-way': ['on the way', 'is on the way to you'],
      'on-scene': ['on scene', 'has reached your position'],
    }[answer];
    const act = async () => {
      await this.daemon.mayday('assignment', answer, text, ...WAIT);
      return casualty.isTold(`${this.name} ${news}.`);
    };
    return this.log.note(act, (told) => [{ from: this.name, to: 'dispatch', call: casualty.call, kind, text }, told]);
  }

  async inbox() {
    return (await this.daemon.mayday('inbox')).map(({ text }) => text);
  }
}

/** A person at a desk, with a sign-in and a browser of their own. */
export class Operator {
  static async signIn({ scene, log }, desk, name, screen) {
    const { token } = await desk.mayday('operator', 'add', name);
    const page = await scene.open(desk, { token, ...screen });
    return Object.assign(new Operator(), { log, desk, name, page });
  }

  #note(act, entry) {
    return this.log.note(act, () => ({ from: 'dispatch', operator: this.name, ...entry }));
  }

  #types(...words) {
    return this.desk.mayday(...words, '--operator', this.name);
  }

  /** `proof` is the member's key, or `--code` and the code that the member has read out. */
  adds(member, ...proof) {
    const act = () => this.#types('team', 'add', member.name, ...proof);
    return this.#note(act, { to: member.name, kind: 'added to the team', text: member.name });
  }

  removes(member) {
    return this.#note(() => this.#types('team', 'remove', member.name), { to: member.name, kind: 'removed from the team' });
  }

  /** Writes to a member or, with none, to all. Gives the message once every recipient has signed for it. */
  async sends(text, member) {
    await (member ? openMember(this.page, member) : this.page.click('#bulletin'));
    const act = async () => {
      await this.page.fill('#message', text);
      await this.page.click('#send-message');
      const find = async () => (await this.desk.mayday('messages')).find((it) => it.text === text && it.delivered);
      return eventually(`the receipts for "${text}"`, find);
    };
    return this.#note(act, { to: member?.name ?? 'all', kind: member ? 'message' : 'bulletin', text });
  }

  /** Waits until `count` members have answered. */
  callsTheRoll(count) {
    const act = async () => {
      await this.page.click('#roll-call');
      return eventually(`${count} answers to the roll call`, async () => {
        const roster = await this.desk.mayday('roster');
        return roster.filter(({ answered }) => answered).length === count && roster;
      });
    };
    return this.#note(act, { to: 'all', kind: 'roll call' });
  }

  /** Opens the call, and waits until it shows the whole conversation. */
  async opens({ call, daemon }) {
    await openCall(this.page, call);
    for (const { text } of (await daemon.mayday('show', call)).messages) await shows(this.page, '#conversation', text);
  }

  async replies(caller, text) {
    await this.opens(caller);
    const act = async () => {
      await this.page.fill('#reply', text);
      await this.page.click('#acknowledge');
      return caller.isTold(text, this.name);
    };
    return this.log.note(act, (told) => told);
  }

  /** The members who were `sent` to the call must be told. */
  async closes(caller, text, ...sent) {
    const news = 'Dispatch has closed the call that you were sent to.';
    await this.opens(caller);
    const act = async () => {
      await this.page.fill('#reply', text);
      await this.page.click('#close');
      await this.page.click('#close-yes');
      await caller.daemon.callWhere(caller.call, ({ state }) => state === 'closed');
      for (const member of sent) await eventually(`${member.name} to be stood down`, async () => (await member.inbox()).includes(news));
    };
    const about = { from: 'dispatch', call: caller.call };
    const standDowns = sent.map(({ name }) => ({ ...about, to: name, kind: 'stand down', text: news }));
    return this.log.note(act, () => [{ ...about, to: caller.claimedName, kind: 'closed', operator: this.name, text }, ...standDowns]);
  }

  /** The member must be the nearest. `order` is the text that the member must get. */
  async assigns(member, caller, order) {
    await this.opens(caller);
    await this.page.click('#to-nearest');
    await shows(this.page, '#nearest li:first-child', member.name);
    const act = async () => {
      await this.page.getByRole('button', { name: `Assign: ${member.name}` }).click();
      return caller.isTold(`Dispatch has asked ${member.name} to go to you, and is waiting for an answer.`, this.name);
    };
    const sent = { from: 'dispatch', to: member.name, call: caller.call, kind: 'assignment', operator: this.name, text: order };
    await this.log.note(act, (told) => [sent, told]);
    // The caller may be told before the member is.
    await eventually(`${member.name} to be sent`, async () => (await member.inbox()).includes(order));
  }

  /** Gives the file that a button beside the log saves. */
  async saves(name) {
    if (!(await this.page.isVisible('#log'))) await this.page.click('#show-log');
    const [file] = await Promise.all([this.page.waitForEvent('download'), this.page.getByRole('button', { name }).click()]);
    return readFileSync(await file.path(), 'utf8');
  }
}
