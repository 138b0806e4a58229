// What the guest page keeps of a person's typing, and what it keeps from the next person on that phone.

import assert from 'node:assert/strict';

import { GUEST, follow, join, pageUrl, proxyTo } from './support/hotspot.js';
import { shows, story } from './support/scene.js';

const everything = (page) => page.evaluate(() =>
  [document.body.innerText, ...[...document.querySelectorAll('input, textarea')].map((it) => it.value), JSON.stringify(sessionStorage)].join());

for (const cookies of [true, false]) {
  story(`after "Start again" ${cookies ? 'with' : 'without'} cookies, neither Back nor another tab shows the last person's words`, async (scene) => {
    scene.expected = /status of 403/;
    const url = await pageUrl(await scene.daemon('gym', { guest: GUEST }));
    const page = await join(scene, await proxyTo(() => url, { cookies }));
    await page.fill('#text', 'first secret');
    await follow(page, '#call');
    const code = await page.innerText('#your-code');
    const tab = await page.context().newPage();
    await tab.goto(page.url());
    await shows(tab, '#conversation', 'first secret');
    for (const it of [page, tab]) await it.fill('#text', 'unsent secret');
    await page.getByText('Someone else needs this phone').click();
    await follow(page, 'text=Start again for another person');
    for (let press = 0; press < 2; press++) {
      await page.goBack();
      await shows(page, '#call', 'Call for help');
      assert.doesNotMatch(await everything(page), /secret/);
    }
    await shows(tab, '#call', 'Call for help');
    assert.doesNotMatch(await everything(tab), /secret/);

    await page.getByText('I have a code').click();
    await page.fill('#code', code);
    await follow(page, 'text=Open my messages');
    await shows(page, '#conversation', 'first secret');
  });
}

story('a draft outlives a reload, another language, a safe note and a failed send, and goes once it is sent', async (scene) => {
  scene.expected = /net::ERR_/;
  const page = await join(scene, await pageUrl(await scene.daemon('gym', { guest: GUEST })));
  const typed = () => Promise.all(['#text', '#where', '#safe-name'].map((box) => page.inputValue(box)));
  for (const button of ['#call', '#send']) {
    await page.fill('#text', `Words for ${button}`);
    if (button === '#send') await page.getByText('Add a place').click();
    await page.fill('#where', 'the gym');
    await page.reload();
    await follow(page, 'nav [lang=en]');
    await page.locator('summary', { hasText: 'I am safe' }).click();
    await page.fill('#safe-name', 'Guest one');
    await follow(page, '#send-safe');
    await page.route('**/call*', (route) => route.abort(), { times: 1 });
    await follow(page, button);
    await page.goBack();
    assert.deepEqual(await typed(), [`Words for ${button}`, 'the gym', '']);
    await Promise.all([page.waitForEvent('load'), page.press('#where', 'Enter')]);
    await shows(page, '#conversation', `Words for ${button}`);
    await page.reload();
    assert.deepEqual(await typed(), ['', '', '']);
  }
});
