// Joins the parts of the desk.

import { Alarm } from './alarm.js';
import { AnswerForm } from './answer.js';
import { Board } from './board.js';
import { nameOf, needsPerson } from './call.js';
import { Conversation } from './conversation.js';
import { showDetail } from './detail.js';
import { byId, closeDialogs, setNotice } from './dom.js';
import { Drafts } from './drafts.js';
import { follow } from './feed.js';
import { count } from './format.js';
import { GroupDetail } from './group-detail.js';
import { firstIn, isGroup } from './groups.js';
import { offerRollCall, showBacklog, showContact, showDesk, showNews, showProblem } from './header.js';
import { ignoreStrayClicks, keyOf } from './input.js';
import { Log } from './log.js';
import { CallMap } from './map.js';
import { Attachments } from './media.js';
import { ALL } from './member.js';
import { DispatchNode } from './node.js';
import { isInSight, showArticle, turnTo } from './panes.js';
import { CallPosition } from './position.js';
import { Presence } from './presence.js';
import { Queue } from './queue.js';
import { Ringer } from './ring.js';
import { SafeList } from './safe.js';
import { Search } from './search.js';
import { Seen } from './seen.js';
import { askForToken, takeTokenFromAddress } from './sign-in.js';
import { offerSignOut } from './sign-out.js';
import { recall, remember } from './storage.js';
import { TeamDesk } from './team-desk.js';

/** @import { Call } from './call.js' */
/** @import { Changes, Desk } from './feed.js' */
/** @import { Group } from './groups.js' */

// A page that has stopped working must not look like a quiet night.
addEventListener('error', () => (byId('broken').hidden = false));

/** @type {string | null} The id of a call or of a group. */
let chosen = null;
/** @type {Desk | null} */
let desk = null;
/** @type {Date | null} */
let lastContact = null;
let lost = false;
/** Ends the requests of one sign-in. */
let session = new AbortController();

const node = new DispatchNode();
const board = new Board();
const drafts = new Drafts('drafts');
const seen = new Seen();
const alarm = new Alarm();
const position = new CallPosition(showChosen);
const conversation = new Conversation();
const attachments = new Attachments(node);
const answer = new AnswerForm(node, drafts);
const ringer = new Ringer(node);
const search = new Search(node);
const queue = new Queue(board, search, (row) => (isGroup(row) ? tagsOfGroup(row) : tagsOf(row)), { choose, open, filter: showCalls });
const map = new CallMap(node, { call: (id) => open(id, false), member: (key) => team.open(key, false) });
const group = new GroupDetail(node, (id) => open(id, false));
const log = new Log(node);
const safe = new SafeList(node, (id) => open(id, false));
const presence = new Presence(node, redraw);
/** @type {TeamDesk} */
const team = new TeamDesk({ node, board, map, alarm }, {
  choose: leaveCall,
  openCall: (id) => open(id, false),
  change: () => {
    log.noteChange();
    safe.noteChange();
    redraw();
  },
});

/** @param {Group} group */
function tagsOfGroup({ calls }) {
  const unseen = calls.filter((call) => seen.lacks(call)).length;
  return [unseen > 0 && `${count(unseen)} not yet seen`, calls.some(({ id }) => drafts.has(id)) && 'Unsent reply'].filter(Boolean).join(' · ');
}

/** @param {Call} call */
function tagsOf(call) {
  const others = presence.whoHas(call.id);
  const tags = [
    seen.lacks(call) && 'Not yet seen',
    ringer.isLive(call) && 'Phone call',
    drafts.has(call.id) && 'Unsent reply',
    others && `Operator: ${others}`,
    team.tagOf(call),
  ];
  return tags.filter(Boolean).join(' · ');
}

const shouldSound = () => board.open.some((call) => seen.lacks(call) && !seen.isQuiet(call));

const chosenRow = () => board.calls.get(chosen ?? '') ?? board.groups.get(chosen ?? '');

/** The person has turned to the chosen call or group. On a phone it may still be behind the queue. */
function noteLook() {
  const row = chosenRow();
  if (!row || !isInSight(isGroup(row) ? 'group' : 'call')) return;
  if (isGroup(row)) seen.quieten(row);
  else team.noteLookAt(row);
  seen.add(isGroup(row) ? group.calls : [row]);
  if (!shouldSound()) alarm.settle('call');
  queue.draw();
}

function showChosen() {
  const call = board.calls.get(chosen ?? '');
  presence.set(call && isInSight('call') ? call.id : null);
  if (chosen && !byId('group').hidden) group.show(chosen, board.groups.get(chosen));
  if (!call) return;
  const others = presence.whoHas(call.id);
  setNotice(byId('call-others'), others && `Also on this call: ${others}`);
  showDetail(call);
  position.show(call);
  conversation.show(call, desk);
  attachments.show(call);
  answer.show(call);
  ringer.show(call, desk);
  team.assigner.show(call);
}

function redraw() {
  queue.draw();
  showChosen();
}

function showCalls() {
  queue.update();
  map.show(queue.shown, board.calls.get(chosen ?? ''));
  map.showSought(search.place);
  showChosen();
}

/**
 * Only a person changes the chosen call, so no update can put another under a reply.
 * @param {string} id
 */
function choose(id) {
  const row = board.calls.get(id) ?? board.groups.get(id);
  if (!row) return;
  if (id !== chosen) byId('detail').scrollTop = 0;
  chosen = id;
  team.leave();
  showArticle(isGroup(row) ? 'group' : 'call');
  queue.select(id);
  showChosen();
  map.goTo(firstIn(row));
  noteLook();
}

/**
 * @param {string} id
 * @param {boolean} toReply
 */
function open(id, toReply) {
  turnTo('detail');
  choose(id);
  if (board.groups.has(id)) {
    if (toReply || !isInSight('queue')) byId('group').focus({ preventScroll: true });
    return;
  }
  conversation.showNewest();
  if (toReply) answer.focus();
  else if (!isInSight('queue')) byId('call').focus({ preventScroll: true });
}

/** A member or a list takes the call's place. */
function leaveCall() {
  chosen = null;
  team.assigner.putAway();
  queue.select(null);
  showCalls();
}

/** @param {'log' | 'safe'} article */
function openList(article) {
  leaveCall();
  team.leave();
  turnTo('detail');
  showArticle(article);
  byId('detail').scrollTop = 0;
  byId(article).focus({ preventScroll: true });
  ({ log, safe })[article].open();
}

function backToQueue() {
  turnTo('queue');
  if (chosen) queue.select(chosen);
  queue.focus();
}

function onHistory() {
  closeDialogs();
  if (history.state === 'reading' && chosen) open(chosen, false);
  else backToQueue();
}

function firstWaiting() {
  const call = board.rows.open.map(firstIn).find(needsPerson);
  if (!call) return;
  queue.clearFilter();
  backToQueue();
  showCalls();
  choose(call.id);
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (byId('desk').hidden || event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  if (document.querySelector('dialog[open]')) return;
  const typing = event.target instanceof Element && event.target.matches('input, textarea, select');
  const key = keyOf(event);
  if (key === 'escape') {
    answer.dropCheck();
    group.dropCheck();
    backToQueue();
    return;
  }
  if (typing) return;
  if (key === 'n') firstWaiting();
  else if (key === 'm') map.focus();
  else if (key === 'r') byId('ring-button').focus();
  else if (key === 'a') team.assigner.focus();
  else if (key === 't') team.toRoster();
  else if (key === 'b') team.open(ALL, true);
  else if (key === 'l') openList('log');
  else if (key === 's') openList('safe');
  else if (key === '/') {
    backToQueue();
    byId('search').focus();
  } else return;
  event.preventDefault();
}

/** @param {Changes} changes */
function onChanges(changes) {
  const arriving = byId('desk').hidden;
  if (arriving) {
    remember('token', node.token);
    byId('sign-in').hidden = true;
    byId('desk').hidden = false;
    queue.focus();
    session = new AbortController();
    void team.feed.follow(session.signal);
    void presence.follow(session.signal);
  }
  const loading = !board.loaded;
  const news = board.take(changes);
  if (!news) return;
  seen.prune(board);
  log.noteChange();
  safe.noteChange();
  if (loading) showBacklog(board);
  const [first, ...others] = news.filter(({ call }) => !seen.isQuiet(call));
  if (first) {
    showNews(first, others.length);
    alarm.raise(first.call.drill ? 'drill' : first.kind === 'withdrawn' ? 'withdrawn' : 'call');
  }
  if (!shouldSound()) alarm.settle('call');
  else if (loading) alarm.raise('call');
  showCalls();
}

/** @param {Desk} latest */
function onDesk(latest) {
  desk = latest;
  presence.operator = desk.operator;
  showDesk(desk);
  map.setDesk(desk);
  if (desk.switches_calls) void ringer.discover();
  for (const hint of document.querySelectorAll('.ring-key')) hint.toggleAttribute('hidden', !desk.switches_calls);
}

/** Clears or mends whatever went wrong only because the node was out of reach. */
function onReturn() {
  showProblem('');
  answer.noteContact();
  attachments.retry();
  search.retry();
  map.retry();
}

/** @param {string | null} problem */
function onContact(problem) {
  if (problem && !lost) alarm.raise('lost');
  if (!problem) {
    alarm.settle('lost');
    lastContact = new Date();
    if (lost) onReturn();
  }
  lost = problem !== null;
  showContact(board, problem, lastContact);
}

ignoreStrayClicks();
document.addEventListener('keydown', onKey);
addEventListener('popstate', onHistory);
// Only choosing a group counts as a look at it, because a call may join it below the visible part.
for (const gesture of ['click', 'keydown']) byId('call').addEventListener(gesture, noteLook, { capture: true });
byId('hide-problem').onclick = () => showProblem('');
for (const id of ['back', 'group-back', 'team-back', 'log-back', 'safe-back']) byId(id).onclick = backToQueue;
byId('show-log').onclick = () => openList('log');
byId('show-safe').onclick = () => openList('safe');
byId('test-sound').onclick = () => alarm.play('call');
offerSignOut(() => [...drafts.ids.flatMap((id) => board.calls.get(id) ?? []).map(nameOf), ...team.drafted]);
offerRollCall(node);
setInterval(() => {
  redraw();
  team.draw();
  void log.refresh();
  void safe.refresh();
  if (seen.endQuiet() && shouldSound()) alarm.raise('call');
}, 1000);

byId('starting').hidden = true;
node.token = takeTokenFromAddress() || recall('token') || (await askForToken(''));
for (;;) {
  await follow(node, { changes: onChanges, desk: onDesk, contact: onContact });
  session.abort();
  remember('token', '');
  if (!byId('desk').hidden) alarm.raise('lost');
  node.token = await askForToken('The node refused the token.');
}
