import assert from 'node:assert/strict';

import { raise } from './support/caller.js';
import { row, shows, story, storyAtBothWidths } from './support/scene.js';

/** A desk that switches calls, with a call for help chosen. */
async function chosen(scene, calls) {
  const { desk, caller } = await scene.pair({ calls });
  const page = await scene.open(desk);
  const { id } = await caller.mayday('sos', 'Broken ankle');
  await row(page, id).click();
  return { desk, caller, page, id };
}

story('the caller is rung by keyboard, each step is shown, and a reload can still hang up', async (scene) => {
  const { desk, caller, page, id } = await chosen(scene, 'ring-s = 60');
  await page.locator('#ring-button').waitFor();
  await page.keyboard.press('r');
  await page.keyboard.press('Enter');
  await shows(page, '#ring-progress', 'Calling your console (base)');
  assert.equal((await caller.mayday('status')).ringing, null);

  const dispatcher = desk.answer();
  await shows(page, '#ring-progress', 'Ringing the caller');
  const walker = caller.answer();
  await shows(page, '#ring-progress', 'Connected to the caller');

  await page.reload();
  await row(page, id).click();
  await shows(page, '#ring-progress', 'Connected to the caller');
  await page.getByRole('button', { name: 'Hang up' }).press('Enter');
  await shows(page, '#ring-progress', 'The call has ended');
  for (const [{ cause, connected, peer }, name] of [[await dispatcher, 'ridge-3'], [await walker, 'base']]) {
    assert.deepEqual([cause, connected, peer.name], ['ended', true, name]);
  }
});

storyAtBothWidths('a second tab shows a live phone call, and can hang it up', async (scene) => {
  const { desk, caller, page, id } = await chosen(scene, 'ring-s = 60');
  await page.click('#ring-button');
  const ends = [desk.answer(), caller.answer()];
  await shows(page, '#ring-progress', 'Connected to the caller');

  const second = await scene.open(desk);
  await shows(second, `#call-${id}`, 'Phone call');
  await row(second, id).click();
  await shows(second, '#ring-progress', 'Connected to the caller');
  await second.getByRole('button', { name: 'Hang up' }).click();
  for (const tab of [page, second]) await shows(tab, '#ring-progress', 'The call has ended');
  assert.deepEqual((await Promise.all(ends)).map(({ cause }) => cause), ['ended', 'ended']);
});

story('a ring that fails says at which end, and why', async (scene) => {
  // The console has only this long to decline or to answer, and each takes a new process.
  const { desk, caller, page } = await chosen(scene, 'ring-s = 5');
  const ring = async (outcome) => {
    await page.getByRole('button', { name: 'Ring', exact: true }).dblclick();
    await shows(page, '#ring-progress', 'Calling your console');
    await outcome();
  };
  await ring(() => desk.mayday('decline'));
  await shows(page, '#ring-progress', 'your console (base) declined');
  await ring(() => desk.answer());
  await shows(page, '#ring-progress', 'the caller did not answer');
  await caller.kill();
  await ring(() => desk.answer());
  await shows(page, '#ring-progress', 'the caller is unreachable');
});

story('a desk that switches no calls offers no ring', async (scene) => {
  const desk = await scene.desk();
  const [id] = await raise(desk, { text: 'Lost' });
  const page = await scene.open(desk);
  await row(page, id).click();
  await shows(page, '.from-caller .said', 'Lost');
  assert.equal(await page.locator('#ring').isVisible(), false);
});
