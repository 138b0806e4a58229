// How the desk behaves with 12,000 open calls on a real node. Exits with 1 past a target.

import { launch, signIn } from '../test/support/browser.js';
import { Caller, post } from '../test/support/caller.js';
import { Daemon } from '../test/support/daemon.js';

const CALLS = 12_000;
/** Well under a stranger's limits, of calls held and of rate. */
const CALLS_A_KEY = 10;
const TRIES = 15;
const FRAMES = 240;

const median = (values) => [...values].sort((a, b) => a - b)[values.length >> 1];

/** Calls spread evenly over a disc 30 km across, each heard by two relays. */
function* crowd(desk) {
  let caller;
  for (let n = 0; n < CALLS; n++) {
    if (n % CALLS_A_KEY === 0) caller = new Caller(desk);
    const [reach, angle] = [0.135 * Math.sqrt(n / CALLS), n * 2.39996];
    const [lat, lon] = [44.76 + reach * Math.sin(angle), -85.62 + 1.4 * reach * Math.cos(angle)];
    yield caller.call({
      name: `unit-${n}`,
      text: 'Water is rising on the ground floor. Three of us, one cannot walk.',
      level: n % 2 ? 'urgent' : 'routine',
      battery: n % 101,
      at: n % 10 ? [lat, lon] : undefined,
      relays: [[lat + 0.001, lon], [lat + 0.002, lon + 0.001]],
    });
  }
}

/** Resolves once the page has painted what it now holds. */
const painted = (page) =>
  page.evaluate(() => new Promise((done) => requestAnimationFrame(() => setTimeout(done))));

async function timed(page, act, test, argument) {
  const start = performance.now();
  await act();
  await page.waitForFunction(test, argument);
  await painted(page);
  return performance.now() - start;
}

async function medianOf(measure) {
  const times = [];
  for (let n = 0; n < TRIES; n++) times.push(await measure(n));
  return median(times);
}

/** The browser reports long tasks only from 50 ms, so the lengths are read from a trace. */
async function longestTask(browser, page, act) {
  await browser.startTracing(page, { categories: ['disabled-by-default-devtools.timeline', 'blink.user_timing'] });
  await page.evaluate(() => performance.mark('desk'));
  await act();
  const { traceEvents } = JSON.parse(await browser.stopTracing());
  const main = traceEvents.find(({ name }) => name === 'desk');
  const tasks = traceEvents.filter(({ name, pid, tid }) => name === 'RunTask' && pid === main.pid && tid === main.tid);
  if (tasks.length === 0) throw new Error('the trace has no tasks');
  return tasks.reduce((longest, { dur = 0 }) => Math.max(longest, dur), 0) / 1000;
}

async function measure(desk, browser) {
  await post(desk, [...crowd(desk)]);
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 } });
  await page.goto(desk.url);
  const all = `(${CALLS.toLocaleString('en')})`;
  const load = await timed(page, () => signIn(page, desk.token), (all) => document.title.startsWith(all), all);

  const arrive = () => {
    const call = new Caller(desk).call({ name: 'new', at: [44.76, -85.62] });
    return { id: call.id, send: () => post(desk, [call]) };
  };
  const appear = await medianOf(async () => {
    const { id, send } = arrive();
    const time = await timed(page, send, (id) => document.getElementById(`call-${id}`), id);
    // Closed again, so that the next one is also at the top of the queue.
    await desk.mayday('close', id);
    await page.locator(`#call-${id}`).waitFor({ state: 'detached' });
    return time;
  });

  const scroll = await longestTask(browser, page, async () => {
    const arrivals = setInterval(() => arrive().send(), 500);
    await page.evaluate(async (frames) => {
      const list = document.getElementById('calls');
      for (let frame = 1; frame <= frames; frame++) {
        list.scrollTop = (list.scrollHeight * frame) / frames;
        await new Promise(requestAnimationFrame);
      }
    }, FRAMES);
    clearInterval(arrivals);
  });

  const pan = await longestTask(browser, page, async () => {
    await page.keyboard.press('m');
    for (let n = 0; n < 40; n++) {
      await page.keyboard.press(n % 2 ? 'ArrowLeft' : 'ArrowRight');
      await painted(page);
    }
  });

  await page.keyboard.press('n');
  const open = await medianOf(async () => {
    const before = await page.textContent('#call-ids');
    const changed = (before) => document.getElementById('call-ids').textContent !== before;
    return timed(page, () => page.keyboard.press('PageDown'), changed, before);
  });

  return [
    ['Load every call', load, 5000],
    [`Open a call, median of ${TRIES}`, open, 200],
    [`A new call appears, from its post, median of ${TRIES}`, appear, 1000],
    ['Longest main-thread task while scrolling, as calls arrive', scroll, 200],
    ['Longest main-thread task while panning over every call', pan, 200],
  ];
}

const desk = new Daemon('bench', { dispatch: true });
let browser;
try {
  await desk.start();
  browser = await launch();
  const results = await measure(desk, browser);
  console.log(`| The desk with ${CALLS.toLocaleString('en')} open calls | Measured | Target |\n|---|--:|--:|`);
  for (const [what, ms, target] of results) {
    console.log(`| ${what} | ${Math.round(ms)} ms${ms > target ? ' (missed)' : ''} | ${target} ms |`);
    if (ms > target) process.exitCode = 1;
  }
} finally {
  await browser?.close();
  await desk.remove();
}
