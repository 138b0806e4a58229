import assert from 'node:assert/strict';

import { raise } from './support/caller.js';
import { namesInQueue, openCall, readLast, row, shows, storyAtBothWidths, toQueue } from './support/scene.js';

storyAtBothWidths('a tap or a double click on a row opens the call, and presses nothing in it', async (scene) => {
  const desk = await scene.desk();
  await raise(desk, ...Array(10).fill({ text: 'Lost' }));
  const page = await scene.open(desk, { hasTouch: true });
  await page.evaluate(() => {
    window.submitted = 0;
    addEventListener('submit', () => window.submitted++);
  });
  // Calls of the same second stand in any order, and a phone's document holds only the first few.
  await page.locator('.row').first().click();
  const button = await page.locator('#acknowledge').boundingBox();
  const spot = [40, button.y + button.height / 2];
  for (const press of [() => page.touchscreen.tap(...spot), () => page.mouse.dblclick(...spot)]) {
    await toQueue(page);
    await page.locator('#calls').press('Home');
    const pressed = await page.evaluate((at) => document.elementFromPoint(...at).closest('.row').id, spot);
    await press();
    await shows(page, '#call-ids', pressed.slice('call-'.length));
    assert.equal(await page.evaluate(() => window.submitted), 0);
  }
});

storyAtBothWidths('Enter after a search writes to the call that was found', async (scene) => {
  const desk = await scene.desk();
  const [earlier, found] = await raise(desk, { name: 'ridge' }, { name: 'creek' });
  const page = await scene.open(desk);
  const ways = [() => page.press('#search', 'Enter'), () => page.press('#calls', 'Enter')];
  for (const [at, enter] of ways.entries()) {
    await page.click('#show-open');
    await openCall(page, earlier);
    await page.keyboard.press('/');
    await page.keyboard.type('creek');
    await enter();
    await page.keyboard.type(`Reply ${at}`);
    await page.keyboard.press('Control+Enter');
    await desk.callWhere(found, (call) => call.reply === `Reply ${at}`);
    await page.waitForFunction(() => document.querySelector('#reply').value === '');
    await toQueue(page);
  }
  assert.equal((await desk.mayday('show', earlier)).response, null);
});

storyAtBothWidths('the search ignores accents and the order of words, and finds ended calls', async (scene) => {
  const desk = await scene.desk();
  const [ended] = await raise(
    desk,
    { name: 'Søren', text: 'Found the path' },
    { name: 'José Núñez', text: 'Broken ankle at the bridge' },
    { name: 'أَحْمَد', text: 'Broken ski' },
  );
  await desk.mayday('close', ended);
  const page = await scene.open(desk);
  const searches = {
    'nunez, JOSE': ['José Núñez'],
    'bridge broken jose': ['José Núñez'],
    'احمد': ['أَحْمَد'],
    'broken path': [],
    soren: ['Søren'],
  };
  for (const [text, names] of Object.entries(searches)) {
    await page.fill('#search', text);
    assert.deepEqual(await namesInQueue(page), names, text);
  }
  await shows(page, '.heading', 'Ended · 1');
});

storyAtBothWidths('Arabic is shown from its start, and the keys work on an Arabic keyboard', async (scene) => {
  const desk = await scene.desk();
  const [name, text] = ['عبد الرحمن بن محمد بن خلدون', 'النجدة نحن عالقون عند الجسر '.repeat(6)];
  const [id] = await raise(desk, { name, text });
  const page = await scene.open(desk);
  for (const part of ['.name', '.words']) {
    const startsInSight = await readLast(page, `#call-${id} ${part}`, (line) => {
      const letter = new Range();
      letter.selectNodeContents(line.querySelector('bdi').firstChild);
      letter.setEnd(letter.startContainer, 1);
      const [start, box] = [letter.getBoundingClientRect(), line.getBoundingClientRect()];
      return start.left >= box.left && start.right <= box.right + 1;
    });
    assert.ok(startsInSight, part);
  }

  const press = (key, code) => page.dispatchEvent('#calls', 'keydown', { key, code });
  await press('ى', 'KeyN');
  assert.equal(await row(page, id).getAttribute('aria-selected'), 'true');
  // On a Dvorak keyboard the key in the place of N is B, and L's is N.
  for (const [key, code, focused] of [['ة', 'KeyM', 'plot'], ['b', 'KeyN', 'plot'], ['n', 'KeyL', 'calls'], ['ظ', 'Slash', 'search']]) {
    await press(key, code);
    assert.equal(await page.evaluate(() => document.activeElement.id), focused, key);
  }
});

storyAtBothWidths("the browser's Back leads to the queue, however many calls were opened", async (scene) => {
  const desk = await scene.desk();
  const ids = await raise(desk, { name: 'ridge' }, { name: 'creek' });
  const page = await scene.open(desk);
  for (const id of ids) await openCall(page, id);
  await page.fill('#reply', 'Stay there');
  await page.goBack();
  await page.locator('#calls:focus').waitFor();
  assert.equal(await page.evaluate(() => history.state), null);
  await page.goForward();
  await shows(page, '#call-name', 'creek');
  assert.equal(await page.inputValue('#reply'), 'Stay there');
});

storyAtBothWidths('every button is large enough for a finger', async (scene) => {
  const desk = await scene.desk();
  const [id] = await raise(desk, { at: [44.77, -85.62] });
  const page = await scene.open(desk, { hasTouch: true });
  await openCall(page, id);
  const controls = await page.locator(':is(button, select):visible').evaluateAll((all) =>
    all.map((control) => ({ id: control.id, side: Math.min(control.offsetWidth, control.offsetHeight) })));
  assert.ok(controls.some((control) => control.id === 'sign-out'));
  assert.deepEqual(controls.filter(({ side }) => side < 44), []);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), page.viewportSize().width);
});
