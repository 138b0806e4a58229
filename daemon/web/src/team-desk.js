// Joins the team's parts of the desk.

import { Assigner } from './assign.js';
import { hasEnded } from './call.js';
import { Composer } from './compose.js';
import { byId, element, setChildren, setNotice, setText } from './dom.js';
import { Drafts } from './drafts.js';
import { count, isolate, plural } from './format.js';
import { announce, showTeamInTitle } from './header.js';
import { MemberDetail } from './member-detail.js';
import { ALL, DEEDS, answerOf, isAnswer } from './member.js';
import { isInSight, showArticle, turnTo } from './panes.js';
import { Roster } from './roster.js';
import { TeamFeed } from './team-feed.js';
import { Team } from './team.js';
import { Thread } from './thread.js';
import { Unread } from './unread.js';

/** @import { Alarm } from './alarm.js' */
/** @import { Board } from './board.js' */
/** @import { Call } from './call.js' */
/** @import { CallMap } from './map.js' */
/** @import { DispatchNode } from './node.js' */
/** @import { TeamView } from './team.js' */
/** @import { Notice } from './unread.js' */

/** The banner names this many overdue members, and counts the rest. */
const MOST_NAMES = 3;

export class TeamDesk {
  #team = new Team();
  #unread = new Unread();
  #drafts = new Drafts('team-drafts');
  #thread = new Thread();
  #detail = new MemberDetail(() => this.draw());
  #roster;
  #composer;
  #board;
  #map;
  #alarm;
  #on;
  /** @type {string | null} A member's key, or `ALL`. Only a person changes it. */
  #chosen = null;
  assigner;
  feed;

  /**
   * @param {{node: DispatchNode, board: Board, map: CallMap, alarm: Alarm}} desk
   * @param {object} on
   * @param {() => void} on.choose A member has taken the place of whatever was chosen.
   * @param {() => void} on.change
   * @param {(id: string) => void} on.openCall
   */
  constructor({ node, board, map, alarm }, on) {
    this.#board = board;
    this.#map = map;
    this.#alarm = alarm;
    this.#on = on;
    this.#roster = new Roster({ choose: (key) => this.#choose(key), open: (key, byKey) => this.open(key, byKey), filter: () => this.draw() });
    this.#composer = new Composer(node, this.#team, this.#drafts, () => this.draw());
    this.assigner = new Assigner(node, this.#team, board, on.change);
    this.feed = new TeamFeed(node, {
      team: (view) => this.#take(view),
      tracks: (tracks) => map.showTracks(tracks),
      contact: (problem) => setNotice(byId('team-lost'), problem ? `The team cannot be read (${problem}). The roster may be out of date.` : ''),
    });
    for (const gesture of ['click', 'keydown']) byId('member').addEventListener(gesture, () => this.#noteLook(), { capture: true });
    byId('show-team').onclick = byId('back-to-team').onclick = () => this.toRoster();
    byId('bulletin').onclick = () => this.open(ALL, true);
    byId('show-overdue').onclick = () => this.#openNextOverdue();
    byId('next-unread').onclick = () => this.open(this.#unread.messages[0]?.key ?? ALL, false);
    byId('member-call').onclick = () => on.openCall(this.#team.member(this.#chosen ?? '').call ?? '');
  }

  /** The names of those who have an unsent message. */
  get drafted() {
    return this.#drafts.ids.map((key) => this.#composer.nameOf(key));
  }

  toRoster() {
    if (byId('team').hidden) return;
    turnTo('team');
    this.#roster.focus();
  }

  /**
   * @param {string} key
   * @param {boolean} toWrite
   */
  open(key, toWrite) {
    if (byId('team').hidden) return;
    turnTo('detail');
    this.#choose(key);
    this.#thread.showNewest();
    if (toWrite) this.#composer.focus();
    else if (!isInSight('team')) byId('member').focus({ preventScroll: true });
  }

  /** A call or the log has taken the member's place. */
  leave() {
    if (this.#chosen === null) return;
    this.#chosen = null;
    this.#showOnMap();
    this.draw();
  }

  /**
   * Who has been sent to a call, for its row in the queue.
   * @param {Call} call
   */
  tagOf(call) {
    const sent = hasEnded(call) ? [] : this.#team.assignedTo(call.id);
    return sent.map((member) => `${isolate(member.name)} ${answerOf(member)}`).join(' · ');
  }

  /**
   * A call shows each answer to its assignments, but none of a member's words.
   * @param {Call} call
   */
  noteLookAt(call) {
    const isShown = (/** @type {Notice} */ { message }) => message?.call === call.id && isAnswer(message) && !message.text;
    if (this.#unread.look(isShown)) this.draw();
  }

  draw() {
    const [team, chosen, { notices }] = [this.#team, this.#chosen, this.#unread];
    const unlisted = [...notices.map(({ key }) => key), ...this.#drafts.ids, chosen ?? ALL].filter((key) => key !== ALL && !team.members.has(key));
    const members = [...team.members.values(), ...[...new Set(unlisted)].map((key) => team.member(key))];
    const unseen = new Set(notices.map(({ key }) => key));
    const tagsOf = (/** @type {string} */ key) =>
      [unseen.has(key) && 'Not yet seen', this.#drafts.has(key) && 'Unsent message'].filter(Boolean).join(' · ');
    byId('team').hidden = byId('show-team').hidden = members.length === 0 && chosen === null && !this.#drafts.has(ALL);
    this.#roster.show(members, chosen, tagsOf);
    setText(byId('bulletin'), this.#drafts.has(ALL) ? 'Unsent bulletin' : 'Bulletin');
    this.#drawNotices();
    if (chosen === null) return;
    const member = team.member(chosen);
    if (chosen === ALL) this.#detail.showBulletins();
    else this.#detail.show(member, this.#board.calls.get(member.call ?? ''));
    this.#thread.show(team, chosen);
    this.#composer.show(chosen);
  }

  #overdue() {
    return [...this.#team.members.values()].filter(({ overdue }) => overdue);
  }

  #drawNotices() {
    const [overdue, unread] = [this.#overdue(), this.#unread.messages.length];
    const names = overdue.slice(0, MOST_NAMES).flatMap(({ name }, at) => [at > 0 ? ', ' : '', element('bdi', '', name)]);
    const rest = overdue.length > MOST_NAMES ? ` and ${plural(overdue.length - MOST_NAMES, 'other')}` : '';
    byId('overdue').hidden = overdue.length === 0;
    byId('overdue').classList.toggle('danger', this.#unread.overdue.length > 0);
    setChildren(byId('overdue-names'), [element('span', '', 'Overdue: ', ...names, rest)]);
    if (this.#unread.overdue.length === 0) this.#alarm.settle('overdue');

    setNotice(byId('next-unread'), unread > 0 ? `${count(unread)} new` : '');
    setText(byId('show-team'), unread > 0 ? `Team (${count(unread)})` : 'Team');
    byId('show-team').classList.toggle('primary', unread > 0);
    showTeamInTitle(overdue.length, unread);
  }

  #showOnMap() {
    this.#map.showMembers([...this.#team.members.values()], this.#chosen);
  }

  /** @param {string} key */
  #choose(key) {
    if (key !== this.#chosen) byId('detail').scrollTop = 0;
    this.#chosen = key;
    this.#on.choose();
    showArticle('member');
    this.#showOnMap();
    this.#map.goToMember();
    if (key !== ALL) this.feed.hurryTracks();
    this.draw();
    this.#roster.revealChosen();
    this.#noteLook();
  }

  #openNextOverdue() {
    const keys = this.#overdue().map(({ key }) => key);
    const next = this.#unread.overdue[0]?.key ?? keys[(keys.indexOf(this.#chosen ?? '') + 1) % keys.length];
    if (next) this.open(next, false);
  }

  #noteLook() {
    if (isInSight('member') && this.#unread.look(({ key }) => key === this.#chosen)) this.draw();
  }

  /** @param {TeamView} view */
  #take(view) {
    const wasLoaded = this.#team.loaded;
    this.#team.take(view);
    this.#composer.settleDoubts();
    // Old messages are not news after a reload, but an overdue member whom nobody has seen always is.
    const news = this.#unread.take(this.#team).filter(({ message }) => wasLoaded || !message);
    const [first] = news;
    if (first) {
      const { name } = this.#team.member(first.key);
      const rest = news.length > 1 ? `, and ${count(news.length - 1)} more` : '';
      announce('', name, ` ${first.message ? (DEEDS[first.message.kind] ?? 'sent a message') : 'is OVERDUE'}${rest}`);
      this.#alarm.raise(first.message ? 'member' : 'overdue');
      if (!first.message) this.feed.hurryTracks();
    }
    this.#showOnMap();
    this.draw();
    this.#on.change();
  }
}
