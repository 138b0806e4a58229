// A hotspot's page in a small phone's browser.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, request } from 'node:http';

import axe from 'axe-core';

import { channel, eventually } from './daemon.js';

export const GUEST = "listen = '127.0.0.1:0'\nrun-by = 'Lakeside Shelter'";
const PHONE = { viewport: { width: 320, height: 568 }, hasTouch: true, isMobile: true, locale: 'en-US' };

export const pageUrl = async (hotspot) => `http://${(await hotspot.mayday('status')).guest_listen}`;

/** A hotspot in reach of a desk. */
export async function shelter(scene, options) {
  const channels = [await channel()];
  const desk = await scene.desk({ channels });
  const hotspot = await scene.daemon('gym', { channels, trusts: desk, position: [44.77, -85.62], guest: GUEST, ...options });
  return { desk, hotspot, url: await pageUrl(hotspot) };
}

export function join(scene, url, options) {
  scene.hurried = true;
  return scene.visit({ url, token: 'guests have no token' }, { ...PHONE, ...options });
}

export const firstCall = (desk) => eventually('the call', async () => (await desk.mayday('list'))[0]);

/** An address that leads to wherever `target()` says. */
export async function proxyTo(target, { cookies = true } = {}) {
  const proxy = createServer((asked, answer) => {
    const forwarded = request(target() + asked.url, { method: asked.method, headers: asked.headers }, (response) => {
      if (!cookies) delete response.headers['set-cookie'];
      response.pipe(answer.writeHead(response.statusCode, response.headers));
    });
    asked.pipe(forwarded.on('error', () => answer.destroy()));
  }).listen(0, '127.0.0.1').unref();
  await once(proxy, 'listening');
  return `http://127.0.0.1:${proxy.address().port}`;
}

/** Presses a button or a link, and waits for the page that it leads to. */
export async function follow(page, selector) {
  await Promise.all([page.waitForEvent('load'), page.click(selector)]);
}

export async function assertFits(page) {
  const { width } = page.viewportSize();
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), width, 'the page scrolls sideways');
}

export async function assertButtonOnFirstScreen(page) {
  const { y, height } = await page.locator('#call').boundingBox();
  assert.ok(y >= 0 && y + height <= page.viewportSize().height, `the button ends at ${y + height}`);
}

/** It opens every part of the page first. */
export async function assertAccessible(page) {
  await page.evaluate(() => document.querySelectorAll('details').forEach((it) => (it.open = true)));
  await page.evaluate(axe.source);
  // axe would fetch the style sheet, which the page's content policy forbids.
  const { violations } = await page.evaluate(() => window.axe.run({ preload: false }));
  assert.deepEqual(violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`), []);
  await assertFits(page);
}
