// What a test starts from: daemons that are removed after it, and a page that is watched for faults.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';

import { launch, signIn } from './browser.js';
import { Daemon, PATIENCE_MS, channel, eventually } from './daemon.js';

let shared;
after(async () => (await shared)?.close());

class Scene {
  #cleanups = [];
  faults = [];
  /** Chromium logs every failed request; a test that causes some says which. */
  expected = /$^/;
  /** Options for every page of the story. */
  screen = {};
  /** Shortens the page's pauses between its requests for the team and for presence, to keep a long story quick. */
  hurried = false;

  async daemon(name, options) {
    const daemon = new Daemon(name, options);
    this.#cleanups.push(() => daemon.remove());
    return daemon.start();
  }

  desk(options) {
    return this.daemon('base', { dispatch: true, ...options });
  }

  /** A caller who reaches the desk only through a relay. */
  async chain() {
    const [near, far] = [await channel(), await channel()];
    const desk = await this.desk({ channels: [near], position: [44.76, -85.6] });
    const [relay, caller] = await Promise.all([
      this.daemon('mast-1', { channels: [near, far], position: [44.765, -85.61] }),
      this.daemon('ridge-3', { channels: [far], trusts: desk }),
    ]);
    return { desk, relay, caller, near, far };
  }

  /** A caller who is in reach of the desk. */
  async pair(options) {
    const channels = [await channel()];
    const desk = await this.desk({ channels, ...options });
    return { desk, caller: await this.daemon('ridge-3', { channels, trusts: desk }) };
  }

  /** A desk, and a member on duty at each of `places`, which gives a position by name. */
  async team(places) {
    const channels = [await channel()];
    const desk = await this.desk({ channels });
    const members = await Promise.all(Object.entries(places).map(async ([name, position]) => {
      const member = await this.daemon('unit', { channels, trusts: desk, position });
      await desk.mayday('team', 'add', name, member.key);
      await member.mayday('checkin', '--wait', '40');
      return member;
    }));
    return { desk, members };
  }

  async visit(desk, { flags, ...options } = {}) {
    const browser = await (flags ? launch(...flags) : (shared ??= launch()));
    const context = await browser.newContext({ viewport: { width: 1280, height: 800 }, ...this.screen, ...options });
    this.#cleanups.push(() => (flags ? browser : context).close());
    context.setDefaultTimeout(PATIENCE_MS);
    const { token, url: origin } = desk;
    context.on('request', (request) => {
      const url = request.url();
      const local = url.startsWith(`${origin}/`) || url.startsWith(`blob:${origin}/`);
      if (!local || url.includes(token)) this.faults.push(`a request for ${url}`);
    });
    await context.addInitScript(() => {
      addEventListener('securitypolicyviolation', (event) => console.error(`CSP: ${event.violatedDirective}`));
      const { start } = OscillatorNode.prototype;
      window.notes = [];
      OscillatorNode.prototype.start = function (...times) {
        window.notes.push(this.frequency.value);
        start.apply(this, times);
      };
    });
    if (this.hurried) {
      await context.addInitScript(() => {
        const later = setTimeout;
        window.setTimeout = (act, ms) => later(act, ms === 2000 || ms === 3000 ? 200 : ms);
      });
    }
    const page = await context.newPage();
    page.on('pageerror', (error) => this.faults.push(error.stack));
    page.on('console', (message) => {
      if (message.type() === 'error' && !this.expected.test(message.text())) this.faults.push(message.text());
    });
    await page.goto(origin);
    return page;
  }

  async open(desk, { token = desk.token, ...options } = {}) {
    const page = await this.visit(desk, options);
    await signIn(page, token);
    await shows(page, '#link', 'Live');
    return page;
  }

  async end() {
    for (const cleanup of this.#cleanups.reverse()) await cleanup();
  }
}

/** A test that also fails on any console error, breach of the content policy or foreign request. */
export function story(name, tell) {
  test(name, async (context) => {
    const scene = new Scene();
    context.after(() => scene.end());
    // A fault in the page is the likely cause of any other failure, so it is the one to report.
    await tell(scene).finally(() => assert.deepEqual(scene.faults, []));
  });
}

/** Tells a story once on a desktop, and once on a phone. */
export function storyAtBothWidths(name, tell) {
  const screens = { desktop: {}, phone: { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true } };
  for (const [device, screen] of Object.entries(screens)) {
    story(`${name} (${device})`, (scene) => tell(Object.assign(scene, { screen })));
  }
}

/** Waits until `selector` is visible with `text` in it. */
export async function shows(page, selector, text) {
  try {
    await page.locator(selector).filter({ hasText: text }).first().waitFor();
  } catch {
    const found = await page.locator(selector).allTextContents();
    assert.fail(`${selector} never showed ${text}, but ${JSON.stringify(found)}`);
  }
}

/** Waits until `read` gives what is expected. */
export async function settles(read, expected) {
  let last;
  await eventually('the expected value', async () => isDeepStrictEqual((last = await read()), expected)).catch((error) => {
    if (!(error instanceof assert.AssertionError)) throw error;
  });
  assert.deepEqual(last, expected);
}

/**
 * What `read` gives for the last element that `selector` finds. A locator's `evaluate` finds the element first and reads it later,
 * when the page may have replaced it. This does both in one step.
 */
export const readLast = (page, selector, read) =>
  page.evaluate(`(${read})([...document.querySelectorAll(${JSON.stringify(selector)})].at(-1))`);

export const row = (page, id) => page.locator(`#call-${id}`);

/** On a phone the queue is behind the open call. */
export async function toQueue(page) {
  await page.locator('#desk').waitFor();
  if (await page.isVisible('#queue')) return;
  if (await page.isVisible('#back-to-team')) await page.click('#back-to-team');
  await page.getByRole('button', { name: '← Queue' }).click();
}

export const memberRow = ({ key }) => `#member-${key}`;

/** On a phone the roster is behind the queue. */
export async function toRoster(page) {
  await page.locator('#team:not([hidden])').waitFor({ state: 'attached' });
  if (await page.isVisible('#show-team')) await page.click('#show-team');
}

export async function openMember(page, member) {
  await toRoster(page);
  await page.click(memberRow(member));
}

export async function openCall(page, id) {
  await toQueue(page);
  await row(page, id).click();
}

export const namesInQueue = (page) => page.locator('.row .name').allTextContents();
