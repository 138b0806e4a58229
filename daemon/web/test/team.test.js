import assert from 'node:assert/strict';

import { raise } from './support/caller.js';
import { eventually } from './support/daemon.js';
import { openWithReminders, soundsAgain } from './support/reminders.js';
import { memberRow, openCall, openMember, readLast, settles, shows, story, storyAtBothWidths, toRoster } from './support/scene.js';

const [GREEN, RED] = [[0x17, 0x69, 0x2f], [0xc4, 0x16, 0x1c]];

/** The box around all that the map draws in a colour, in the page's pixels. Null if there is nothing. */
const boxOf = (page, colour) => page.locator('#plot').evaluate((canvas, wanted) => {
  const { data, width } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
  const [xs, ys] = [[], []];
  for (let at = 0; at < data.length / 4; at++) {
    if (![...wanted, 255].every((value, part) => data[at * 4 + part] === value)) continue;
    xs.push(at % width);
    ys.push(Math.floor(at / width));
  }
  const { x, y } = canvas.getBoundingClientRect();
  return xs.length > 0 ? { left: x + Math.min(...xs), top: y + ys[0], height: ys.at(-1) - ys[0] } : null;
}, colour);

const wordsFor = async (member) =>
  (await member.mayday('inbox')).filter(({ kind }) => ['message', 'bulletin'].includes(kind)).map(({ text }) => text);

storyAtBothWidths('messages, bulletins and a roll call each show who was reached', async (scene) => {
  scene.hurried = true;
  const { desk, members: [ridge, creek] } = await scene.team({ 'ridge-3': [44.77, -85.62], 'فريق الوادي': [44.78, -85.6] });
  await creek.kill();
  const page = await scene.open(desk);
  await page.click('#roll-call');

  await openMember(page, creek);
  await page.fill('#message', 'ابقَ مكانك');
  await openMember(page, ridge);
  assert.equal(await page.inputValue('#message'), '');
  await page.fill('#message', 'é'.repeat(2049));
  await shows(page, '#message-problem', '4,098 bytes, and 4,096 fit');
  await page.fill('#message', 'Take the <b>north</b> path');
  await page.keyboard.press('Control+Enter');
  await shows(page, '#thread li', /Take the <b>north<\/b> path.*Arrived/);

  await toRoster(page);
  await shows(page, '#roll-tally', '1 of 2 answered');
  await shows(page, memberRow(creek), 'Unsent message · roll call: NO ANSWER');
  await page.check('#silent-only');
  assert.deepEqual(await page.locator('.member-row .name').allTextContents(), ['فريق الوادي']);
  await page.click('#bulletin');
  await page.keyboard.type('A storm is due');
  await page.getByRole('button', { name: 'Send to all 2 members' }).click();
  await page.getByText('Arrived at 1 of 2').click();
  await shows(page, '#thread details', 'Not yet confirmed: فريق الواديSigned for by: ridge-3');

  await page.click('#sign-out');
  await shows(page, '#sign-out-drafts', /^فريق الوادي$/);
  await page.click('#sign-out-no');
  page.on('dialog', (dialog) => dialog.accept());
  await page.reload();
  await openMember(page, creek);
  await page.click('#send-message');
  await shows(page, '#thread li', /ابقَ مكانك.*Not yet confirmed/);
  assert.equal(await readLast(page, '#thread .said', (words) => getComputedStyle(words).direction), 'rtl');
  const small = await page.locator(':is(button, select):visible').evaluateAll((all) => all.filter((it) => it.offsetHeight < 44).length);
  assert.ok(!scene.screen.hasTouch || small === 0);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), page.viewportSize().width);

  await creek.start();
  await creek.mayday('checkin');
  await shows(page, '#thread li', /ابقَ مكانك.*Arrived/);
  assert.deepEqual(await wordsFor(ridge), ['Take the <b>north</b> path', 'A storm is due']);
  await settles(async () => (await wordsFor(creek)).sort(), ['A storm is due', 'ابقَ مكانك']);
});

storyAtBothWidths('an overdue member sounds until it is looked at, and a message is noticed', async (scene) => {
  scene.hurried = true;
  const { desk, members: [ridge] } = await scene.team({ 'ridge-3': [44.77, -85.62] });
  await ridge.moveTo([44.78, -85.62]);
  await ridge.mayday('checkin', '--wait', '40');
  const page = await openWithReminders(scene, desk);
  await shows(page, '#map-count', '1 of 1 member in view');
  const figure = await eventually('the member to be drawn', () => boxOf(page, GREEN));
  await page.mouse.click(figure.left + 7, figure.top + 8);
  await shows(page, '#member-place', '44.78000° N, 85.62000° W');

  const [id] = await raise(desk, { name: 'walker', level: 'routine' });
  await openCall(page, id);
  await page.click('#reply');
  assert.equal(await soundsAgain(page), false);
  await ridge.mayday('checkin', '--next', '1s', '--wait', '40');
  await shows(page, '#overdue', 'Overdue: ridge-3');
  assert.match(await page.title(), /1 OVERDUE/);
  await page.keyboard.type('Stay there');
  assert.equal(await soundsAgain(page), true);
  await page.click('#show-overdue');
  await shows(page, '#member-due', 'late');
  assert.equal(await soundsAgain(page), false);
  // The member walked due north, so its track is far taller than its figure.
  await eventually('the track to be drawn', async () => (await boxOf(page, RED))?.height > 40);

  await openCall(page, id);
  assert.equal(await page.inputValue('#reply'), 'Stay there');
  await page.evaluate(() => (window.notes.length = 0));
  await ridge.mayday('checkin', 'Sorry, we were in a cave', '--wait', '40');
  await shows(page, '#news', 'ridge-3 checked in');
  assert.equal(await page.isVisible('#overdue'), false);
  assert.match(await page.title(), /\[1 from the team\]/);
  assert.ok(await page.evaluate(() => window.notes.length > 0));
  await toRoster(page);
  await page.getByRole('button', { name: '1 new' }).click();
  await shows(page, '.from-member .said', 'we were in a cave');
  assert.doesNotMatch(await page.title(), /team/);
});

story('words stay with their member through an outage and a change of names, all by keyboard', async (scene) => {
  scene.expected = /net::ERR_/;
  const { desk, members: [creek, ridge] } = await scene.team({ creek: undefined, ridge: undefined });
  const page = await scene.open(desk);
  await toRoster(page);
  for (const key of ['t', 'End', 'Enter']) await page.keyboard.press(key);
  await page.keyboard.type('Come down');
  await desk.kill();
  await page.keyboard.press('Control+Enter');
  await shows(page, '#message-problem', 'Not known to be sent');
  await shows(page, '#news', 'CHECK the failed message to ridge');

  await desk.start();
  await desk.mayday('team', 'add', 'summit', ridge.key);
  await desk.mayday('team', 'add', 'ridge', creek.key);
  await shows(page, '#message-problem', 'does not show this as sent');
  await page.keyboard.press('Control+Enter');
  await shows(page, '#thread li', /Come down.*Arrived/);
  assert.deepEqual([await wordsFor(ridge), await wordsFor(creek)], [['Come down'], []]);

  await page.keyboard.type('Are you there?');
  await desk.mayday('team', 'remove', 'summit');
  await shows(page, '#member-marks', 'Not a member');
  assert.equal(await page.inputValue('#message'), 'Are you there?');
  assert.equal(await page.isDisabled('#send-message'), true);
});
