import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';

import { Caller, post, raise } from './support/caller.js';
import { channel } from './support/daemon.js';
import { row, settles, shows, story } from './support/scene.js';

async function reply(page, text) {
  await page.fill('#reply', text);
  await page.click('#acknowledge');
  await shows(page, '.from-dispatch .said', text.slice(0, 100));
}

story('every message stands in order, with its author, its time and its own proof', async (scene) => {
  const { desk, relay, caller } = await scene.chain();
  const page = await scene.open(desk, { timezoneId: 'UTC', locale: 'en-GB' });
  const { id } = await caller.mayday('sos', '--about', '<b>Sam</b>', 'He fell');
  await shows(page, `#call-${id}`, 'ridge-3 about <b>Sam</b>');
  await row(page, id).click();
  await shows(page, '#call-about', 'About <b>Sam</b>');
  await page.click('#acknowledge');
  await reply(page, 'Is he awake?');
  await caller.callWhere(id, (call) => call.reply);
  await caller.mayday('sos', '--call', id, 'yes');
  await shows(page, `#call-${id} .words`, 'yes');
  await settles(() => page.locator('.from-dispatch.good').count(), 2);

  const thaw = relay.freeze();
  await reply(page, 'Do not move him');
  await reply(page, 'Team leaves at ten');
  const expected = [
    /^Caller .*He fell.*signed for\.$/,
    /^This desk acknowledged the call.*Arrived/,
    /^This desk .*Is he awake\?Arrived/,
    /^Caller .*yes.*signed for\.$/,
    /Do not move himNot yet confirmed/,
    /Team leaves at tenNot yet confirmed/,
  ];
  const items = await page.locator('#conversation li').allTextContents();
  assert.equal(items.length, expected.length);
  for (const [at, item] of items.entries()) assert.match(item, expected[at]);

  thaw();
  await page.waitForFunction(() => document.querySelectorAll('.from-dispatch.good').length === 4);
  const { messages, raised_at, received_at } = await desk.mayday('show', id);
  await shows(page, '#conversation li:last-child time', messages.at(-1).at.slice(11, 19));
  await shows(page, '#call-raised', raised_at.slice(11, 19));
  await shows(page, '#call-received', received_at.slice(11, 19));
  await shows(page, '#call-heard', /^\d+ s ago$/);
});

story('a long reply reaches the caller whole', async (scene) => {
  const { desk, caller } = await scene.chain();
  const page = await scene.open(desk);
  const { id } = await caller.mayday('sos', 'Lost');
  await row(page, id).click();
  const directions = Array.from({ length: 300 }, (_, step) => `Step ${step}: go west.`).join('\n');
  await reply(page, directions);
  await shows(page, '.from-dispatch .proof', 'Arrived');
  assert.equal((await caller.mayday('show', id)).reply, directions);
});

story('a reply that the node took without saying so is not left to be sent twice', async (scene) => {
  scene.expected = /net::ERR_/;
  const desk = await scene.desk();
  const [id] = await raise(desk, { text: 'Lost' });
  const page = await scene.open(desk);
  await page.route('**/ack', (route) => route.fetch().then(() => route.abort()));
  await row(page, id).click();
  await reply(page, 'Stay there');
  await page.waitForFunction(() => document.querySelector('#reply').value === '');
  assert.equal(await page.textContent('#reply-problem'), '');
});

story('a roll call shows that a quiet caller is still there', async (scene) => {
  const { desk, caller } = await scene.chain();
  const page = await scene.open(desk);
  const { id } = await caller.mayday('sos', 'Lost');
  await row(page, id).click();
  await shows(page, '#call-heard', /^1\d s ago$/);
  await page.click('#roll-call');
  await shows(page, '#news', 'This desk holds 1 open call');
  await shows(page, '#call-heard', /^\d s ago$/);
});

story('a missing message is announced, and sounds when it comes', async (scene) => {
  const desk = await scene.desk();
  const page = await scene.open(desk);
  const caller = new Caller(desk);
  const first = caller.call({ text: 'Two of us' });
  const second = caller.call({ text: 'One is hurt' }, first);
  await post(desk, [second]);
  await shows(page, `#call-${first.id}`, 'Message missing');
  await row(page, first.id).click();
  await shows(page, '#call-missing', 'An earlier message has not arrived');

  await post(desk, [first]);
  await shows(page, '#news', 'More from');
  assert.deepEqual(await page.locator('.said').allTextContents(), ['Two of us', 'One is hurt']);
  assert.equal(await page.isVisible('#call-missing'), false);
});

story('an age that may leave out time switched off is shown as a least age', async (scene) => {
  const desk = await scene.desk();
  const page = await scene.open(desk);
  const [id] = await raise(desk, { text: 'Cold', at: [44.77, -85.62], switchedOff: true });
  await row(page, id).click();
  await shows(page, '#call-place-note', 'at least 2 h 0 min old');

  const [fresh] = await raise(desk, { text: 'Wet', at: [44.77, -85.62] });
  await row(page, fresh).click();
  await shows(page, '#call-place-note', /, \d+ s old$/);
});

story("another team's call is dismissed at this desk alone, and can be brought back", async (scene) => {
  const { desk, caller, near } = await scene.chain();
  const other = await scene.daemon('other-team', { dispatch: true, channels: [near] });
  const page = await scene.open(other);
  const { id } = await caller.mayday('sos', 'Not for you', '--wait', '40');
  await row(page, id).click();
  await shows(page, '#call-no-words', 'Sealed');
  assert.equal(await page.isVisible('#reply'), false);

  await page.getByRole('button', { name: 'Dismiss…' }).click();
  await page.getByRole('button', { name: 'Dismiss the call' }).click();
  await shows(page, '#call-marks', 'Dismissed at this desk');
  assert.equal(await page.title(), 'mayday desk');
  assert.equal((await desk.mayday('show', id)).state, 'delivered');
  await page.click('#reopen');
  await shows(page, '#show-open', 'Open 1');
});

story("a caller's message that has the id of a reply hides nothing", async (scene) => {
  const desk = await scene.desk();
  const caller = new Caller(desk);
  const first = caller.call({ text: 'Lost' });
  await post(desk, [first]);
  const page = await scene.open(desk);
  await row(page, first.id).click();
  await reply(page, 'Stay there');
  const { messages } = await desk.mayday('show', first.id);
  await post(desk, [caller.call({ text: 'Cold', messageId: messages[1].id }, first)]);
  const call = await desk.callWhere(first.id, (it) => it.messages.length === 3);
  assert.equal(new Set(call.messages.map(({ id }) => id)).size, 2);
  await settles(() => page.locator('#conversation .said').allTextContents(), call.messages.map(({ text }) => text));
});

story('a roll call brings an open conversation back to a desk that lost it', async (scene) => {
  const { desk, caller } = await scene.chain();
  const { id } = await caller.mayday('sos', 'Broken ankle', '--wait', '40');
  await desk.mayday('ack', id, 'Stay there', '--wait', '40');
  await desk.kill();
  desk.loseStore();
  await desk.start();
  const page = await scene.open(desk);
  await shows(page, '#queue-empty', 'No open calls');
  await page.getByRole('button', { name: 'Roll call' }).click();
  await row(page, id).click();
  await shows(page, '.from-caller .said', 'Broken ankle');
  await shows(page, '.from-dispatch .said', 'Stay there');
});

story('two devices with one key are named, with the remedy', async (scene) => {
  const port = await channel();
  const desk = await scene.desk({ channels: [port] });
  const [original, copy] = await Promise.all(['van', 'boat'].map((name) => scene.daemon(name, { channels: [port], trusts: desk })));
  await copy.kill();
  const { id } = await original.mayday('sos', 'Stuck', '--wait', '40');
  await original.kill();
  cpSync(original.path('state'), copy.path('state'), { recursive: true });
  await Promise.all([original.start(), copy.start()]);
  const page = await scene.open(desk);
  await Promise.all([original.mayday('sos', '--at', '44.7,-85.6'), copy.mayday('sos', '--at', '44.8,-85.5')]);
  await shows(page, `#call-${id}`, 'Shared key');
  await row(page, id).click();
  await shows(page, '#call-cautions', 'mayday setup --new-key');
  await shows(page, '#warnings', 'mayday setup --new-key');
});
