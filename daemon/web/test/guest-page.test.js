// The guest page, as people use it. To take the README's picture: MAYDAY_PICTURE=FILE node --test test/guest-page.test.js

import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';

import { channel, eventually } from './support/daemon.js';
import {
  GUEST, assertAccessible, assertButtonOnFirstScreen, assertFits, firstCall, follow, join, pageUrl, proxyTo, shelter,
} from './support/hotspot.js';
import { shows, story } from './support/scene.js';

const reply = (call) => call.messages.findLast((message) => message.from === 'dispatch');

async function sideBySide(page, pictures, path) {
  const style = 'width: 320px; margin: 6px; border: 1px solid #999; border-radius: 12px';
  const sheet = await page.context().browser().newPage({ viewport: { width: 668, height: 582 } });
  await sheet.setContent(`<body style="margin: 0; display: flex">${pictures.map((it) => `<img style="${style}" src="data:image/png;base64,${it.toString('base64')}">`).join('')}`);
  await sheet.screenshot({ path });
}

story('the page says only what is proven, and updates without disturbing the guest', async (scene) => {
  const channels = [await channel()];
  const desk = await scene.desk({ channels });
  await desk.kill();
  const hotspot = await scene.daemon('gym', { channels, trusts: desk, position: [44.77, -85.62], guest: GUEST });
  const page = await join(scene, await pageUrl(hotspot));
  await assertButtonOnFirstScreen(page);
  await shows(page, '#run-by', 'Run by Lakeside Shelter. This page does not reach the public emergency number.');
  const pictures = [await page.screenshot()];
  await assertAccessible(page);
  await page.fill('#text', 'My father fell and cannot stand.');
  await follow(page, '#call');
  await shows(page, '[data-state=saved]', 'Saved here');
  await shows(page, '#place', 'the position of this hotspot');

  await desk.start();
  await shows(page, '[data-state=received]', 'No person has yet confirmed');
  await page.fill('#text', 'half a thou');
  const words = await page.locator('#conversation p').elementHandle();
  const { id } = await firstCall(desk);
  await page.evaluate(() => Object.defineProperty(document, 'hidden', { value: true, configurable: true }));
  await desk.mayday('ack', id, 'Keep him warm. Two of us are on the way.');
  await shows(page, '[data-from=dispatch]', 'Keep him warm');
  await shows(page, '[data-proof=read]', 'Read by a person');
  await page.waitForResponse(/live/);
  await page.waitForResponse(/live/);
  assert.equal(reply(await desk.callWhere(id, (call) => reply(call).at_gateway)).delivered, false, 'a hidden page has shown nothing');
  await page.evaluate(() => delete document.hidden);
  await desk.callWhere(id, (call) => reply(call).delivered);
  assert.equal(await page.inputValue('#text'), 'half a thou');
  assert.ok(await words.evaluate((it) => it.isConnected), 'words that are put in again are announced again');
  if (process.env.MAYDAY_PICTURE) {
    await page.fill('#text', '');
    await page.evaluate(() => (document.activeElement.blur(), scrollTo(0, 0)));
    await sideBySide(page, [...pictures, await page.screenshot()], process.env.MAYDAY_PICTURE);
  }
  await assertAccessible(page);

  await desk.mayday('close', id);
  await shows(page, '[data-state=closed]', 'Dispatch closed this call');
  assert.equal(await page.innerText('#send'), 'Call for help again');
  await follow(page, '#send');
  await shows(page, '[data-state=received]', 'Received');
  const proofs = await page.locator('[data-proof]').evaluateAll((all) => all.map((it) => it.dataset.proof));
  assert.deepEqual(proofs, ['read', 'received']);

  scene.expected = /net::ERR_/;
  await hotspot.kill();
  await shows(page, '#unreachable', 'cannot be reached');
});

story('with no script, a guest calls, reads the answer, cancels, and comes back with the code', async (scene) => {
  scene.expected = /status of (403|422)/;
  const { desk, url } = await shelter(scene);
  const page = await join(scene, url, { javaScriptEnabled: false });
  await page.fill('#where', 'Dropped pin https://maps.google.com/?q=44.7631,-85.6206');
  await page.fill('#people', '3');
  await follow(page, '#call-with-details');
  await shows(page, '[data-place=typed]', '44.7631° N, 85.6206° W');
  const { id } = await firstCall(desk);
  await desk.mayday('ack', id, 'Stay there');
  await page.fill('#text', 'half a thou');
  await eventually('the answer', async () => (await follow(page, '#check'), page.isVisible('[data-from=dispatch]')));
  assert.equal(await page.inputValue('#text'), 'half a thou');
  assert.doesNotMatch(await page.innerText('#conversation'), /half a thou/);
  await desk.callWhere(id, (call) => reply(call).delivered);
  assert.equal(await page.isVisible('#photos'), false);
  await page.getByText('I no longer need help').click();
  await follow(page, 'text=Cancel my call for help');
  await desk.callWhere(id, (call) => call.state === 'cancelled');

  const code = await page.innerText('#your-code');
  await page.getByText('Someone else needs this phone').click();
  await follow(page, 'text=Start again for another person');
  assert.doesNotMatch(await page.content(), /Stay there/);
  await page.getByText('I am safe').click();
  await page.fill('#safe-text', 'At the school');
  await follow(page, '#send-safe');
  await shows(page, '[data-refusal=no-name]', 'type your name');
  await page.fill('#safe-name', 'Guest two');
  await follow(page, '#send-safe');
  await shows(page, '[data-safe]', /Guest two\s*At the school/);

  await page.getByText('I have a code').click();
  await page.fill('#code', code.slice(1));
  await follow(page, 'text=Open my messages');
  await shows(page, '[data-refusal=wrong-code]', 'does not know that code');
  await page.fill('#code', code);
  await follow(page, 'text=Open my messages');
  await shows(page, '[data-state=cancelled]', 'You cancelled this call');
  assert.equal((await desk.mayday('show', id)).position_by_hand, true);
});

story('every language fits, and Arabic runs from right to left at 200% zoom', async (scene) => {
  const { desk, url } = await shelter(scene);
  // At 200%, a screen of 320 by 568 has half as many CSS pixels each way.
  const page = await join(scene, url, { locale: 'ar-EG', viewport: { width: 160, height: 284 }, deviceScaleFactor: 2 });
  assert.equal(await page.getAttribute('html', 'dir'), 'rtl');
  await page.fill('#where', 'الغرفة ٥');
  for (const language of ['es', 'fr', 'pt', 'hi', 'zh', 'en', 'ar']) {
    await follow(page, `nav [lang=${language}]`);
    assert.equal(await page.getAttribute('html', 'lang'), language);
    await assertButtonOnFirstScreen(page);
    await assertFits(page);
  }
  await assertAccessible(page);
  await follow(page, '#call');
  await shows(page, '[data-state=received]', 'استلمه');
  await shows(page, '#conversation', 'المكان: الغرفة ٥');
  await assertAccessible(page);
  const call = await firstCall(desk);
  assert.deepEqual([call.text, call.guest.language], ['Where: الغرفة ٥', 'ar']);

  await follow(page, 'nav [lang=fr]');
  await page.goto(url);
  await shows(page, 'h1', 'Votre appel');
});

story('a window that keeps no cookies makes one call, and keeps it and its language', async (scene) => {
  const { desk, url } = await shelter(scene);
  const page = await join(scene, await proxyTo(() => url, { cookies: false }));
  await follow(page, 'nav [lang=es]');
  const ticket = await page.inputValue('[name=ticket] >> nth=0');
  await page.request.post(new URL('/call', page.url()).href, { form: { ticket } });
  await follow(page, '#call');
  await page.fill('#text', 'Hay humo');
  await follow(page, '#send');
  const { id } = await firstCall(desk);
  await desk.callWhere(id, (call) => call.text === 'Hay humo');
  await desk.mayday('ack', id, 'Salga ya');
  await shows(page, '[data-from=dispatch]', /Central\s*Salga ya/);
  await desk.callWhere(id, (call) => reply(call).delivered);
  assert.equal((await desk.mayday('list')).length, 1);
  assert.deepEqual(await page.context().cookies(), []);
});

story('a guest who walks to another hotspot and back keeps the conversation, and what is being typed', async (scene) => {
  scene.expected = /status of 410/;
  const [gym, hall] = await Promise.all(['gym', 'hall'].map(async (name) => pageUrl(await scene.daemon(name, { guest: GUEST }))));
  let nearest = gym;
  const page = await join(scene, await proxyTo(() => nearest));
  await page.fill('#text', 'Water is rising');
  await follow(page, '#call');
  // Some sign-in windows have no storage that could carry typing over a reload.
  await page.evaluate(() => Object.defineProperty(window, 'sessionStorage', { value: null }));
  await page.fill('#text', 'half a thou');
  nearest = hall;
  for (let poll = 0; poll < 2; poll++) await page.waitForResponse((response) => response.status() === 410);
  await shows(page, '#unreachable', 'may be out of date');
  assert.equal(await page.inputValue('#text'), 'half a thou');

  await Promise.all([page.waitForEvent('load'), page.fill('#text', '')]);
  await shows(page, '#call', 'Call for help');
  nearest = gym;
  await page.reload();
  await shows(page, '#conversation', 'Water is rising');
});

story('hostile text stays text, an overlong one still calls, and a photo is shrunk', async (scene) => {
  scene.expected = /status of 413/;
  const { desk, url } = await shelter(scene);
  const page = await join(scene, url);
  const hostile = '</textarea>"><img src=x onerror=alert(1)><script>alert(2)</script>';
  const long = hostile + 'x'.repeat(9000);
  await page.fill('#text', long);
  await page.fill('#where', hostile);
  await follow(page, '#call');
  await shows(page, '[data-refusal=too-long]', 'only its beginning');
  assert.deepEqual([await page.inputValue('#text'), await page.inputValue('#where')], [long, hostile]);
  const { id } = await firstCall(desk);
  await desk.mayday('ack', id, hostile);
  await shows(page, '[data-from=dispatch]', hostile);
  assert.equal(await page.locator('main img, main script').count(), 0);
  await assertFits(page);

  await desk.mayday('ack', id, 'A long answer. '.repeat(450));
  await desk.mayday('ack', id, 'And one more');
  await desk.callWhere(id, (call) => reply(call).delivered);
  await page.waitForResponse(/live/);
  await page.waitForResponse(/live/);
  assert.equal(await page.locator('[data-from=dispatch]').count(), 3, 'replies stay on an open page');
  assert.ok((await page.locator('li', { hasText: 'And one more' }).boundingBox()).y < 568, 'the latest is scrolled to');

  await page.setInputFiles('#photo', { name: 'a.jpg', mimeType: 'image/jpeg', buffer: Buffer.from('not a picture') });
  await shows(page, '#photo-news', 'The photo was not sent');
  const noise = await page.evaluate(() => {
    const canvas = Object.assign(document.createElement('canvas'), { width: 1200, height: 900 });
    const pixels = new ImageData(1200, 900);
    pixels.data.forEach((_, at) => (pixels.data[at] = at % 4 === 3 ? 255 : Math.random() * 256));
    canvas.getContext('2d').putImageData(pixels, 0, 0);
    return canvas.toDataURL('image/jpeg', 0.95).split(',')[1];
  });
  const buffer = Buffer.from(noise, 'base64');
  assert.ok(buffer.length > 256 * 1024);
  await page.setInputFiles('#photo', { name: 'b.jpg', mimeType: 'image/jpeg', buffer });
  await shows(page, '[data-photo=received]', 'Received');
  const [photo] = (await desk.mayday('show', id)).media;
  assert.ok(photo.complete && photo.bytes <= 80_000, JSON.stringify(photo));
});

story('the page stays under 30 KB, and the listener offers nothing else', async (scene) => {
  const desk = await scene.desk({ guest: GUEST });
  const url = await pageUrl(desk);
  const first = await fetch(url);
  assert.match(first.headers.get('set-cookie'), /^guest-\w+=\w+;.*HttpOnly; SameSite=Lax/);
  const cookie = first.headers.get('set-cookie').split(';')[0];
  const post = (text, headers) => fetch(`${url}/call`, { method: 'POST', body: new URLSearchParams({ text }), headers, redirect: 'manual' });
  for (let n = 0; n < 50; n++) assert.equal((await post(`Message ${n}. ${'More words. '.repeat(10)}`, { cookie })).status, 303);
  const read = async (path, language) => (await fetch(url + path, { headers: { cookie, 'accept-language': language } })).text();
  for (const language of ['en', 'ar', 'hi']) {
    const html = await read('/', language);
    assert.ok(Buffer.byteLength(html) < 30_000, `${language}: ${Buffer.byteLength(html)} bytes`);
    assert.ok(html.includes('Message 49.') && !html.includes('Message 0.') && html.includes('href="/?from=1"'));
  }
  assert.match(await read('/?from=1', 'en'), /Message 0\./);

  for (const origin of ['http://elsewhere.example', 'null']) {
    const refused = await post('Forged', { origin });
    assert.deepEqual([refused.status, refused.headers.get('set-cookie')], [403, null]);
  }
  assert.equal((await desk.mayday('list')).length, 1);
  const headers = { authorization: `Bearer ${desk.token}` };
  for (const path of ['/api/v1/incidents', '/desk/main.js', '/metrics', '/openapi.json']) {
    const statuses = [desk.url, url].map(async (base) => (await fetch(base + path, { headers })).status);
    assert.deepEqual(await Promise.all(statuses), [200, 404], path);
  }
  assert.equal((await fetch(`${url}/uplink/v1/frames`, { method: 'POST' })).status, 404);
});

story('a broken translation is named, leaves the page up, and is used once it is mended', async (scene) => {
  const hotspot = await scene.daemon('gym', { guest: `${GUEST}\ntranslations = 'words'` });
  const url = await pageUrl(hotspot);
  const write = (last) => writeFileSync(hotspot.path('words/de.po'), `msgid ""\nmsgstr "Language: de\\n"\n\nmsgid "Call for help"\n${last}\n`);
  const german = async () => (await fetch(url, { headers: { 'accept-language': 'de' } })).text();
  mkdirSync(hotspot.path('words'));
  write('msgstr "');
  await eventually('the warning', async () => /de\.po: line 5 /.test((await hotspot.mayday('status')).warnings.join()));
  assert.match(await german(), /Call for help/);
  write('msgstr "Hilfe rufen"');
  await eventually('the translation', async () => (await german()).includes('Hilfe rufen'));
});
