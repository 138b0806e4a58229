import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';

import { signIn } from './support/browser.js';
import { raise } from './support/caller.js';
import { row, shows, story } from './support/scene.js';

story('a wrong token shows no calls, and the right one then does', async (scene) => {
  scene.expected = /status of 401/;
  const desk = await scene.desk();
  const [id] = await raise(desk, { name: 'ridge-3' });
  const page = await scene.visit(desk);
  await signIn(page, 'not-the-token');
  await shows(page, '#token-problem', 'refused');
  assert.equal(await page.locator('.row').count(), 0);

  await signIn(page, desk.token);
  await row(page, id).waitFor();
  assert.equal(page.url(), `${desk.url}/`);
  await page.click('#sign-out');
  await page.getByLabel('Token').waitFor();
  assert.equal(await page.evaluate(() => sessionStorage.length + localStorage.length), 0);
});

story('a token in the address signs in, and leaves the address bar', async (scene) => {
  const desk = await scene.desk();
  const [id] = await raise(desk, { name: 'ridge-3' });
  const page = await scene.visit(desk);
  await page.goto('about:blank');
  await page.goto(`${desk.url}/#token=${desk.token}`);
  await row(page, id).waitFor();
  assert.equal(page.url(), `${desk.url}/`);
  await page.click('#sign-out');
  await page.getByLabel('Token').waitFor();
});

story('a killed node raises the banner, and the page recovers by itself', async (scene) => {
  scene.expected = /net::ERR_/;
  const desk = await scene.desk();
  const [before] = await raise(desk, { name: 'ridge-3' });
  const page = await scene.open(desk);
  await row(page, before).click();
  await page.fill('#reply', 'On our way');

  await desk.kill();
  await shows(page, '#lost', 'No contact with the node');
  assert.match(await page.title(), /^NO CONTACT/);
  await page.click('#acknowledge');
  await shows(page, '#reply-problem', 'Not known to be sent');

  await desk.start();
  const [after] = await raise(desk, { name: 'creek-1' });
  await row(page, after).waitFor();
  await page.locator('#lost').waitFor({ state: 'hidden' });
  await page.click('#acknowledge');
  await shows(page, '.from-dispatch .said', 'On our way');
});

story('a node that hangs raises the banner too', async (scene) => {
  const desk = await scene.desk();
  const page = await scene.open(desk);
  const thaw = desk.freeze();
  await shows(page, '#lost', 'the node does not answer');
  thaw();
  await shows(page, '#link', 'Live');
  assert.equal(await page.isVisible('#lost'), false);
});

story('a call stays on the page when the node comes back without it', async (scene) => {
  scene.expected = /net::ERR_/;
  const desk = await scene.desk();
  const [id] = await raise(desk, { name: 'ridge-3' });
  const page = await scene.open(desk);
  await desk.kill();
  desk.loseStore();
  await desk.start();
  await shows(page, `#call-${id}`, 'No longer on the node');
});

story("the node's warnings are shown", async (scene) => {
  const desk = await scene.desk();
  const page = await scene.open(desk);
  writeFileSync(desk.path('mayday.toml'), 'nmae = 1');
  desk.signal('SIGHUP');
  await shows(page, '#warnings', 'nmae');
  const { warnings } = await desk.mayday('status');
  assert.deepEqual(await page.locator('#warnings li').allTextContents(), warnings);
});

story('a notice stands for as long as the browser blocks sound', async (scene) => {
  const desk = await scene.desk();
  const page = await scene.open(desk);
  // Automation counts as a gesture, so the block is made by hand.
  await page.addInitScript(() => {
    window.AudioContext = class extends AudioContext {
      constructor() {
        super();
        this.suspend();
      }
    };
  });
  await page.reload();
  await shows(page, '#silent', 'blocking sound');
  await page.getByRole('button', { name: 'Allow sound' }).click();
  await page.locator('#silent').waitFor({ state: 'hidden' });
});
