import assert from 'node:assert/strict';

import { raise } from './support/caller.js';
import { row, settles, shows, story } from './support/scene.js';

story('a call from two hops away appears, is answered by keyboard, and the reply arrives', async (scene) => {
  const { desk, relay, caller } = await scene.chain();
  const page = await scene.open(desk);
  await shows(page, '#queue-empty', 'No open calls');

  const { id } = await caller.mayday('sos', 'Broken ankle', '--at', '44.77,-85.62');
  await shows(page, `#call-${id}`, 'Broken ankle');
  assert.equal(await page.title(), '(1) mayday desk');
  assert.ok(await page.evaluate(() => window.notes.length > 0), 'a new call makes a sound');

  await page.keyboard.press('n');
  await shows(page, '#call-place', '44.77000° N, 85.62000° W');
  await shows(page, '#call-identity', 'Not enrolled');
  await shows(page, '#call-hops', '2 hops');
  await shows(page, '#call-path', `Relay ${relay.key.slice(0, 8)}: 44.7650° N`);

  // With the relay stopped the reply cannot arrive, and the desk must not say that it has.
  const thaw = relay.freeze();
  await page.keyboard.press('Enter');
  await page.keyboard.type('Stay put, team on the way');
  await page.keyboard.press('Control+Enter');
  await shows(page, '.from-dispatch .proof', 'Not yet confirmed');
  thaw();

  const heard = await caller.callWhere(id, (call) => call.state === 'acknowledged');
  assert.equal(heard.reply, 'Stay put, team on the way');
  await shows(page, '.from-dispatch .proof', 'Arrived');
  await settles(() => page.inputValue('#reply'), '');
  assert.equal(await page.title(), 'mayday desk');

  await page.evaluate(() => window.notes.splice(0));
  await caller.mayday('sos', 'Getting cold');
  await shows(page, '#call-marks', 'New since the reply');
  await shows(page, '#news', 'More from ridge-3');
  await page.waitForFunction(() => window.notes.length > 0);
  assert.equal(await page.title(), '(1) mayday desk');
});

story('closing takes a second step, reaches the caller, and can be undone', async (scene) => {
  const { desk, caller } = await scene.chain();
  const page = await scene.open(desk);
  const { id } = await caller.mayday('sos', 'Lost the trail', '--wait', '40');
  await row(page, id).click();

  await page.dblclick('#close');
  await page.locator('#close-no').press('Enter');
  assert.equal(await page.isVisible('#close-check'), false);
  assert.equal((await desk.mayday('show', id)).state, 'delivered');

  await page.click('#close');
  await page.click('#close-yes');
  await caller.callWhere(id, (call) => call.state === 'closed');
  await shows(page, '#queue-empty', 'No open calls');
  await page.click('#show-ended');
  await shows(page, `#call-${id}`, 'Close arrived');

  await page.fill('#reply', 'Closed by mistake');
  await page.click('#reopen');
  const reopened = await caller.callWhere(id, (call) => call.state !== 'closed');
  assert.equal(reopened.reply, 'Closed by mistake');
  await shows(page, '#show-open', 'Open 1');
  await shows(page, '.from-dispatch', 'This desk reopened the call');
});

story('a typed reply stays with its call through updates and a reload', async (scene) => {
  const desk = await scene.desk();
  const [first] = await raise(desk, { name: 'ridge-3', level: 'routine' });
  const page = await scene.open(desk);
  await row(page, first).click();
  await page.fill('#reply', 'For ridge');

  const [second] = await raise(desk, { name: 'creek-1' });
  await row(page, second).waitFor();
  await page.keyboard.type('-3 only');
  await row(page, second).click();
  assert.equal(await page.inputValue('#reply'), '');
  await shows(page, `#call-${first}`, 'Unsent reply');

  await page.reload();
  await row(page, first).click();
  await page.click('#acknowledge');
  await shows(page, '.from-dispatch .said', 'For ridge-3 only');
  assert.equal((await desk.mayday('show', second)).response, null);
});

story('a reply is held back once if the caller said more while it was typed', async (scene) => {
  const { desk, caller } = await scene.chain();
  const page = await scene.open(desk);
  const { id } = await caller.mayday('sos', 'Sprained wrist');
  await row(page, id).click();
  await page.fill('#reply', 'Walk out');
  await caller.mayday('sos', 'Now dizzy');
  await shows(page, '.from-caller .said', 'Now dizzy');

  await page.click('#acknowledge');
  await shows(page, '#reply-problem', 'The caller has said more');
  assert.equal((await desk.mayday('show', id)).response, null);

  await page.fill('#reply', 'é'.repeat(16_385));
  await shows(page, '#reply-problem', 'too long: 32,770 bytes');
  await page.fill('#reply', 'Sit down');
  await page.click('#acknowledge');
  assert.equal((await caller.callWhere(id, (call) => call.reply)).reply, 'Sit down');
});

story('at phone width a call opens over the queue, and nothing is wider than the screen', async (scene) => {
  const desk = await scene.desk();
  const [id] = await raise(desk, { name: 'w'.repeat(64), text: 'w'.repeat(512), at: [44.77, -85.62] });
  const page = await scene.open(desk, { viewport: { width: 360, height: 700 }, hasTouch: true, colorScheme: 'dark' });
  await row(page, id).tap();
  await page.tap('#acknowledge');
  await shows(page, '.from-dispatch', 'This desk acknowledged the call');
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  await page.tap('#back');
  await shows(page, `#call-${id}`, 'Reply not yet confirmed');
});
