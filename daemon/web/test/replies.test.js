import assert from 'node:assert/strict';

import { signIn } from './support/browser.js';
import { Caller, post, raise } from './support/caller.js';
import { namesInQueue, openCall, readLast, settles, shows, storyAtBothWidths, toQueue } from './support/scene.js';

storyAtBothWidths('the replies of two dispatchers both stand, and an empty box sends no words', async (scene) => {
  const desk = await scene.desk();
  const caller = new Caller(desk);
  const first = caller.call({ text: 'Lost' });
  await post(desk, [first]);
  const pages = [await scene.open(desk), await scene.open(desk)];
  const replies = ['Stay there', 'Team on the way'];
  for (const [at, page] of pages.entries()) {
    await openCall(page, first.id);
    await page.fill('#reply', replies[at]);
  }
  await Promise.all(pages.map((page) => page.click('#acknowledge')));
  for (const page of pages) for (const reply of replies) await shows(page, '.from-dispatch .said', reply);

  const [page] = pages;
  await post(desk, [caller.call({ text: 'Cold' }, first)]);
  await shows(page, '.said', 'Cold');
  await page.click('#acknowledge');
  await shows(page, '#reply-problem', 'The caller has said more');
  await page.click('#acknowledge');
  await shows(page, '#call-marks', 'Acknowledged');
  await shows(page, '#acknowledge', 'Send reply');
  await page.click('#close');
  await page.click('#close-yes');
  const { messages, actions } = await desk.callWhere(first.id, (call) => call.state === 'closed');
  assert.deepEqual(messages.filter(({ from }) => from === 'dispatch').map(({ text }) => text).sort(), replies);
  assert.deepEqual(actions.map(({ kind }) => kind), ['ack', 'close']);
});

storyAtBothWidths('closing names the caller, and the call that ended last is first under Ended', async (scene) => {
  const desk = await scene.desk();
  const page = await scene.open(desk);
  const ids = {};
  for (const name of ['oldest', '<b>middle</b>', 'newest']) {
    [ids[name]] = await raise(desk, { name });
    await shows(page, '.row', name);
  }
  const order = ['<b>middle</b>', 'newest', 'oldest'];
  for (const name of order) {
    await openCall(page, ids[name]);
    await page.click('#close');
    await shows(page, '#close-question', `Close the call from ${name}?`);
    // The node gives ages in whole seconds, and they are all that a reload has.
    if (name === 'oldest') await desk.callWhere(ids.newest, ({ actions }) => actions.at(-1).age_s >= 2);
    await page.click('#close-yes');
    await shows(page, '#call-marks', 'Closed');
  }
  await toQueue(page);
  await page.click('#show-ended');
  assert.deepEqual(await namesInQueue(page), [...order].reverse());
  await page.reload();
  await page.click('#show-ended');
  assert.equal((await namesInQueue(page))[0], 'oldest');
});

storyAtBothWidths('the newest of many messages is in view', async (scene) => {
  const desk = await scene.desk();
  const caller = new Caller(desk);
  const said = [];
  for (let n = 1; n <= 14; n++) said.push(caller.call({ text: `Message ${n}`, at: [44.77, -85.62] }, said.at(-1)));
  await post(desk, said.slice(0, 8));
  const page = await scene.open(desk);
  const isInView = async (text) => {
    await shows(page, '.said', text);
    return readLast(page, '.said', (words) => {
      const { left, top, height } = words.getBoundingClientRect();
      return document.elementFromPoint(left + 5, top + height / 2) === words;
    });
  };
  await page.keyboard.press('n');
  await page.keyboard.press('Enter');
  assert.ok(await isInView('Message 8'));
  await post(desk, said.slice(8));
  assert.ok(await isInView('Message 14'));
  await shows(page, '#conversation-more', /^↑ \d+ more above$/);
  await openCall(page, said[0].id);
  assert.ok(await isInView('Message 14'));
});

storyAtBothWidths('the newest words stay in view, and selected, while their proof changes', async (scene) => {
  const { desk, caller } = await scene.pair();
  const { id } = await caller.mayday('sos', 'Lost', '--wait', '40');
  await caller.kill();
  for (let n = 1; n <= 8; n++) await desk.mayday('ack', id, `Reply ${n}`);
  const page = await scene.open(desk);
  await openCall(page, id);
  await shows(page, '#conversation li:last-child', /Reply 8Not yet confirmed/);
  await readLast(page, '.said', (words) => getSelection().selectAllChildren(words));

  await caller.start();
  await desk.mayday('rollcall');
  await settles(() => page.locator('.from-dispatch.good').count(), 8);
  assert.equal(await page.evaluate(() => String(getSelection())), 'Reply 8');
  const hidden = await readLast(page, '#conversation', (list) => list.scrollHeight - list.scrollTop - list.clientHeight);
  assert.ok(hidden <= 1, `${hidden} pixels are out of view`);
});

storyAtBothWidths('signing out or leaving with an unsent reply asks first', async (scene) => {
  const desk = await scene.desk();
  const [id] = await raise(desk, { name: 'ridge-3' });
  const page = await scene.open(desk);
  await openCall(page, id);
  await page.fill('#reply', 'Stay there');
  await page.click('#sign-out');
  await shows(page, '#sign-out-check', 'ridge-3');
  await page.getByRole('button', { name: 'Stay signed in' }).click();

  const asked = [];
  page.on('dialog', (dialog) => asked.push(dialog.type()) && dialog.accept());
  await page.reload();
  await openCall(page, id);
  assert.equal(await page.inputValue('#reply'), 'Stay there');

  await page.click('#sign-out');
  await page.getByRole('button', { name: 'Delete and sign out' }).click();
  await page.getByLabel('Token').waitFor();
  assert.equal(await page.evaluate(() => sessionStorage.length), 0);
  assert.deepEqual(asked, ['beforeunload']);
});

storyAtBothWidths('a note about an error goes when its cause has gone', async (scene) => {
  scene.expected = /net::ERR_|status of 401/;
  const desk = await scene.desk();
  const [id] = await raise(desk, { name: 'ridge-3', at: [44.77, -85.62] });
  const page = await scene.visit(desk);
  await signIn(page, 'not-the-token');
  await shows(page, '#token-problem', 'refused');
  await page.fill('#token', 'a');
  assert.equal(await page.textContent('#token-problem'), '');
  await signIn(page, desk.token);
  await shows(page, '#link', 'Live');

  await desk.kill();
  await shows(page, '#lost', 'No contact');
  await page.click('#roll-call');
  await shows(page, '#desk-problem', 'The roll call failed');
  await openCall(page, id);
  await page.click('#acknowledge');
  await shows(page, '#reply-problem', 'cannot be reached');
  await shows(page, '#news', 'CHECK the failed reply');
  await toQueue(page);
  await page.fill('#search', '44.77, -85.62');
  await shows(page, '#search-place', 'cannot be reached');

  await desk.start();
  await shows(page, '#search-place', 'Calls within 1 km');
  assert.equal(await page.isVisible('#desk-problem'), false);
  await openCall(page, id);
  await shows(page, '#reply-problem', 'The node is back, and does not show this as sent');
  await desk.mayday('ack', id, 'From another dispatcher');
  await shows(page, '#call-marks', 'Acknowledged');
  assert.deepEqual(await page.locator('#news, #reply-problem').allTextContents(), ['', '']);
});
