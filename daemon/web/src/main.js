// Joins the parts of the desk.

import { Alarm } from './alarm.js';
import { AnswerForm } from './answer.js';
import { Board } from './board.js';
import { needsPerson } from './call.js';
import { Conversation } from './conversation.js';
import { showDetail } from './detail.js';
import { byId } from './dom.js';
import { Drafts } from './drafts.js';
import { follow } from './feed.js';
import { announce, offerExports, offerRollCall, showContact, showDesk, showNews } from './header.js';
import { CallMap } from './map.js';
import { Attachments } from './media.js';
import { DispatchNode } from './node.js';
import { Queue } from './queue.js';
import { Ringer } from './ring.js';
import { Search } from './search.js';
import { askForToken } from './sign-in.js';
import { recall, remember } from './storage.js';

/** @import { Changes, Desk } from './feed.js' */

// A page that has stopped working must not look like a quiet night.
addEventListener('error', () => (byId('broken').hidden = false));

/** @type {string | null} */
let chosen = null;
/** @type {Desk | null} */
let desk = null;
/** @type {Date | null} */
let lastContact = null;
let lost = false;

const panes = byId('queue').parentElement ?? document.body;
const node = new DispatchNode();
const board = new Board();
const drafts = new Drafts();
const alarm = new Alarm();
const conversation = new Conversation();
const attachments = new Attachments(node);
const answer = new AnswerForm(node, drafts, (call) => announce('CHECK the failed reply to', call));
const ringer = new Ringer(node);
const search = new Search(node);
const queue = new Queue(board, drafts, search, { choose, open, filter: showCalls });
const map = new CallMap(node, (id) => open(id, false));

function showChosen() {
  const call = board.calls.get(chosen ?? '');
  if (!call) return;
  showDetail(call);
  conversation.show(call, desk);
  attachments.show(call);
  answer.show(call);
  ringer.show(call, desk);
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
  const call = board.calls.get(id);
  if (!call) return;
  if (id !== chosen) byId('detail').scrollTop = 0;
  chosen = id;
  queue.select(id);
  showChosen();
  map.goTo(call);
}

/**
 * @param {string} id
 * @param {boolean} toReply
 */
function open(id, toReply) {
  panes.classList.add('reading');
  choose(id);
  if (toReply) answer.focus();
  else if (!byId('queue').offsetParent) byId('call').focus({ preventScroll: true });
}

function backToQueue() {
  panes.classList.remove('reading');
  if (chosen) queue.select(chosen);
  queue.focus();
}

function firstWaiting() {
  const call = board.open.find(needsPerson);
  if (!call) return;
  queue.clearFilter();
  backToQueue();
  showCalls();
  choose(call.id);
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  if (byId('desk').hidden || event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const typing = event.target instanceof HTMLInputElement || event.target instanceof HTMLTextAreaElement;
  const key = event.key.toLowerCase();
  if (key === 'escape') {
    answer.dropCheck();
    backToQueue();
    return;
  }
  if (typing) return;
  if (key === 'n') firstWaiting();
  else if (key === 'm') map.focus();
  else if (key === 'r') byId('ring-button').focus();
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
  }
  const news = board.take(changes);
  if (!news) return;
  const [first] = news;
  if (first) {
    showNews(first, news.length - 1);
    alarm.raise(first.call.drill ? 'drill' : first.kind === 'withdrawn' ? 'withdrawn' : 'call');
  }
  if (board.waiting === 0) alarm.settle('call');
  showCalls();
}

/** @param {Desk} latest */
function onDesk(latest) {
  desk = latest;
  showDesk(desk);
  map.setDesk(desk);
  for (const hint of document.querySelectorAll('.ring-key')) hint.toggleAttribute('hidden', !desk.switches_calls);
}

/** @param {string | null} problem */
function onContact(problem) {
  if (problem && !lost) alarm.raise('lost');
  if (!problem) {
    alarm.settle('lost');
    lastContact = new Date();
    if (lost) map.retry();
  }
  lost = problem !== null;
  showContact(board, problem, lastContact);
}

document.addEventListener('keydown', onKey);
byId('back').onclick = backToQueue;
byId('test-sound').onclick = () => alarm.play('call');
byId('sign-out').onclick = () => {
  remember('token', '');
  remember('drafts', '');
  remember('rings', '');
  location.reload();
};
offerExports(node);
offerRollCall(node);
setInterval(() => {
  queue.draw();
  showChosen();
}, 1000);

byId('starting').hidden = true;
node.token = recall('token') || (await askForToken(''));
ringer.resume();
for (;;) {
  await follow(node, { changes: onChanges, desk: onDesk, contact: onContact });
  remember('token', '');
  if (!byId('desk').hidden) alarm.raise('lost');
  node.token = await askForToken('The node refused the token.');
}
