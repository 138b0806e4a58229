import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

import { raise } from './support/caller.js';
import { channel, eventually } from './support/daemon.js';
import { Phone } from './support/phone.js';
import { openWithReminders, soundsAgain } from './support/reminders.js';
import { namesInQueue, openCall, readLast, shows, story } from './support/scene.js';

const GUEST = "listen = '127.0.0.1:0'";
const listener = async (node) => (await node.mayday('status')).guest_listen;
const callFrom = (desk, name) => eventually(name, async () => (await desk.mayday('list')).find((call) => call.name === name));
const names = async (page) => (await namesInQueue(page)).map((name) => name.replace(/\p{Bidi_Control}/gu, ''));
const activeId = (page) => page.evaluate(() => document.activeElement.id);

/** A desk that is its own hotspot, so that a flood needs no time on the air. */
async function deskWithHotspot(scene) {
  const desk = await scene.desk({ guest: GUEST, position: [44.76, -85.6] });
  return { desk, hotspot: await listener(desk) };
}

story("a guest's call says where it came from, and a reply has arrived only when the page has shown it", async (scene) => {
  const channels = [await channel()];
  const desk = await scene.desk({ channels });
  const gym = await scene.daemon('School gym', { channels, trusts: desk, position: [44.77, -85.62], guest: GUEST });
  const phone = new Phone(await listener(gym), 1, 'ar');
  await phone.call({ name: 'ليلى', text: 'النجدة، أبي لا يتنفس' });
  await new Phone(await listener(gym), 2).call({ name: 'Tom', where: '44.771, -85.621' });
  await raise(desk, { name: 'ridge-3' });
  const [{ id }, typed] = [await callFrom(desk, 'ليلى'), await callFrom(desk, 'Tom')];
  const page = await scene.open(desk);
  await shows(page, `#call-${id}`, /Unverified guest at .School gym. \(not enrolled\) · Arabic/);
  await openCall(page, typed.id);
  await shows(page, '#call-place-note', 'Typed by the guest');
  await openCall(page, id);
  await shows(page, '#call-identity', `key ${gym.key.slice(0, 8)} signed for it, and is NOT enrolled.`);
  await shows(page, '#call-cautions', "The guest's page is in Arabic.");
  await shows(page, '#call-place', 'Within about 105 m of the hotspot at 44.77000° N');
  assert.equal(await readLast(page, '.from-caller .said', (said) => getComputedStyle(said).direction), 'rtl');

  await desk.mayday('ack', id, 'Five minutes');
  await shows(page, '#conversation', "The hotspot has it. The guest's page has not shown it yet.");
  assert.match(await desk.says('show', id), /NOT enrolled\.\s+The guest's page is in Arabic\.[^]*page has NOT shown it[^]*HOTSPOT's/);
  assert.match(await phone.look(), /Five minutes/);
  await shows(page, '#conversation', "Arrived: the hotspot says that the guest's page has shown it.");
  assert.match(await desk.says('list'), /\[UNVERIFIED guest at School gym, Arabic\]/);
  assert.match(await desk.says('close', typed.id), /\[UNVERIFIED guest at School gym, English\]/);
  await page.fill('#search', 'gym');
  assert.deepEqual((await names(page)).sort(), ['Tom', 'ليلى']);
  await assert.rejects(gym.mayday('safe'), /only a dispatch node/);
});

story("an address's repeats share a row, can be silenced, and are closed only as far as they were shown", async (scene) => {
  const { desk, hotspot } = await deskWithHotspot(scene);
  scene.expected = /status of 409/;
  const prank = async (fields) => {
    const phone = new Phone(hotspot, 1);
    await phone.call(fields);
    return phone;
  };
  for (const name of ['first', 'second', 'third']) await prank({ name });
  for (let count = 0; count < 20; count++) await prank({ text: 'ha ha' });
  const passedOn = await prank({ name: 'Rosa', text: 'My turn with the phone' });
  await raise(desk, { name: 'ridge-3', level: 'urgent' });
  const page = await openWithReminders(scene, desk);
  assert.deepEqual((await names(page)).slice(3), ['ridge-3', '21 repeats at base']);
  await shows(page, '.row.group', '21 not yet seen');

  for (let count = 0; count < 4; count++) await page.keyboard.press('ArrowDown');
  assert.equal(await soundsAgain(page), true);
  await page.keyboard.press('ArrowDown');
  assert.equal(await soundsAgain(page), false);
  assert.equal(await page.locator('#group-calls li').count(), 2);
  await shows(page, '#group-calls', '20 calls say this');
  await shows(page, '#group-about', 'a kiosk or a router');
  for (const key of ['ArrowRight', 'ArrowDown']) await page.keyboard.press(key);
  await shows(page, '#call-identity', 'Several calls had already come from its network address');
  for (const key of ['ArrowLeft', 'ArrowLeft', 'Enter']) await page.keyboard.press(key);
  assert.deepEqual([await page.locator('.row').count(), await activeId(page)], [5, 'group']);

  await page.click('#group-close');
  await prank({ name: 'late', text: 'After the question' });
  await passedOn.call({ text: 'I am hurt' });
  await shows(page, '.row.group', '2 not yet seen');
  assert.equal(await soundsAgain(page), false);
  await shows(page, '#group-question', 'Close the 21 calls below?');
  await page.click('#group-yes');
  await shows(page, '#desk-problem', 'Closed 20 of 21 calls.');
  const open = (await desk.mayday('list')).filter(({ guest, state }) => guest?.repeat && state !== 'closed');
  assert.deepEqual(open.map(({ name }) => name).sort(), ['Rosa', 'late']);

  // The group is the last row, so Down does not choose it again.
  await page.press('#calls', 'ArrowDown');
  await shows(page, '.row.group', '2 not yet seen');

  await new Phone(hotspot, 2).call({ name: 'Amir' });
  await shows(page, '#news', 'New critical call from Amir');
  assert.equal(await soundsAgain(page), true);
});

story("a hotspot's crowd buries nobody, sounds again after its quiet minute, and can be searched", async (scene) => {
  const { desk, hotspot } = await deskWithHotspot(scene);
  const phones = Array.from({ length: 30 }, (_, number) => new Phone(hotspot, number));
  await Promise.all(phones.map((phone, number) => phone.call({ name: `guest-${number}`, text: 'Help' })));
  await raise(desk, { name: 'ridge-3' }, { name: 'creek-1', level: 'routine' });
  const page = await openWithReminders(scene, desk);
  assert.deepEqual(await names(page), ['ridge-3', '30 calls at base', 'creek-1']);
  assert.match(await page.title(), /^\(32\)/);
  for (const key of ['n', 'ArrowDown', 'ArrowDown', 'ArrowUp']) await page.keyboard.press(key);
  await shows(page, '#group-title', '30 calls');
  assert.equal(await page.isVisible('#group-close'), false);

  await new Phone(hotspot, 30).call({ name: 'Núñez', text: 'Chest pain' });
  await shows(page, '.row.group', '1 not yet seen');
  assert.equal(await soundsAgain(page), false);
  const pass = (ms) => page.evaluate((ms) => {
    const wall = Date.now;
    Date.now = () => wall() + ms;
  }, ms);
  // Reading on in the group neither counts as seeing the new call, nor makes the quiet longer.
  await pass(40_000);
  await page.click('#group-title');
  await page.press('#group', 'ArrowDown');
  await shows(page, '.row.group', '1 not yet seen');
  await pass(21_000);
  await eventually('the alarm', () => soundsAgain(page));

  await page.fill('#search', 'guest-29');
  await shows(page, '.row.group .words', 'Help');
  await page.fill('#search', 'nunez');
  await shows(page, '.row.group .words', 'Chest pain');
  assert.deepEqual(await names(page), ['31 calls at base', 'Núñez']);
  await page.press('#search', 'Enter');
  await shows(page, '#call-name', 'Núñez');
  assert.equal(await activeId(page), 'reply');

  await desk.mayday('ack', (await callFrom(desk, 'guest-7')).id, 'What has happened?');
  await phones[7].call({ text: 'A fall' });
  await page.click('#show-open');
  await shows(page, '.row:not(.group)', 'A fall');
  // Calls of the same second stand in any order, so the first two are left out.
  assert.deepEqual((await names(page)).slice(2), ['30 calls at base', 'Núñez', 'creek-1']);
  await page.click('.toggle');
  assert.equal(await page.locator('.row').first().getAttribute('aria-setsize'), '34');
});

story('the safe list updates by itself, is searched without accents, and never rings', async (scene) => {
  const { desk, hotspot } = await deskWithHotspot(scene);
  scene.hurried = true;
  const page = await scene.open(desk);
  await page.keyboard.press('s');
  await shows(page, '#safe-count', 'No note has reached this desk yet.');
  await shows(page, '#safe', 'The names are unverified');
  await new Phone(hotspot, 0, 'es').saySafe({ name: 'José Núñez', text: '=1+1 <b>con mamá</b>' });
  await Promise.all(Array.from({ length: 104 }, (_, at) => new Phone(hotspot, at + 1).saySafe({ name: `Person ${at}` })));
  await shows(page, '#safe-count', '105 notes');
  assert.equal(await page.locator('#safe-notes li').count(), 100);
  await page.keyboard.type('NUNEZ jose');
  await shows(page, '#safe-count', 'Found 1 of 105');
  await shows(page, '#safe-notes li', /José Núñez=1\+1 <b>con mamá<\/b>At .base.*Spanish/);
  await page.fill('#safe-search', '');
  await page.click('#safe-more');
  assert.equal(await page.locator('#safe-notes li').count(), 105);
  assert.deepEqual([await names(page), await page.evaluate(() => window.notes), await desk.mayday('list')], [[], [], []]);

  const [saved] = await Promise.all([page.waitForEvent('download'), page.click('#safe-save')]);
  const table = readFileSync(await saved.path(), 'utf8');
  assert.match(table, /^\ufeffunverified_name,[^]*\nJosé Núñez,,'=1\+1 <b>con mamá<\/b>,es,base,/);
  assert.equal(await desk.says('export', 'safe'), table);
  assert.deepEqual((await desk.mayday('safe', 'NUNEZ,', 'mama')).map(({ name }) => name), ['José Núñez']);
  assert.match(await desk.says('safe', 'jose'), /Spanish +José Núñez[^]*UNVERIFIED/);
  assert.match(await desk.says('safe', 'nobody'), /No note matches, of 105\./);

  const tom = new Phone(hotspot, 200);
  await tom.saySafe({ name: 'Tom', text: 'fine' });
  await page.fill('#safe-search', 'tom');
  await shows(page, '#safe-notes', 'fine');
  await tom.call({ name: 'Tom', text: 'Now trapped' });
  const { id } = await callFrom(desk, 'Tom');
  await shows(page, '#safe-notes', 'MAY NOT BE SAFE');
  assert.ok((await desk.says('safe', 'tom')).replace(/\s+/g, ' ').includes(`MAY NOT BE SAFE: has the open call ${id.slice(0, 8)}`));
  assert.ok((await desk.says('export', 'safe')).includes(`\nTom,${id},fine,`));
  await page.click('#safe-notes button');
  await shows(page, '#conversation', 'Now trapped');
  await page.click('#show-safe');
  await desk.mayday('close', id);
  await page.waitForSelector('#safe-notes .problem', { state: 'detached' });
});
