import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';

import { raise } from './support/caller.js';
import { png } from './support/files.js';
import { openCall, shows, story, storyAtBothWidths } from './support/scene.js';

/** The words for `sos` that attach these files. */
function attach(caller, ...files) {
  return files.flatMap((bytes, at) => {
    writeFileSync(caller.path(`file-${at}`), bytes);
    return ['--attach', caller.path(`file-${at}`)];
  });
}

storyAtBothWidths('a photo that is arriving when its call is closed says that it has stopped', async (scene) => {
  const { desk, caller } = await scene.pair();
  const page = await scene.open(desk);
  const { id } = await caller.mayday('sos', ...attach(caller, Buffer.concat([Buffer.from('GIF89a'), randomBytes(1_000_000)])));
  await desk.callWhere(id, (call) => call.media.length > 0);
  // However slow the browser is, the file must not finish first.
  caller.freeze();
  await page.locator('.row', { hasText: '1 attachment' }).click();
  await page.click('#close');
  await shows(page, '#close-caution', 'An attachment is still arriving');
  await page.click('#close-yes');
  await shows(page, '#call-media', /stopped at .* of 976 KiB, because the call has ended/);
  assert.equal(await page.isVisible('#call-media progress'), false);

  await page.click('#reopen');
  await shows(page, '#call-media', 'of 976 KiB received');
});

storyAtBothWidths('a photo enlarges, and each file is saved under its own ending', async (scene) => {
  const { desk, caller } = await scene.pair();
  const page = await scene.open(desk);
  const track = '<?xml version="1.0"?>\n<gpx></gpx>';
  const { id } = await caller.mayday('sos', ...attach(caller, png(48, [200, 90, 20]), '%PDF-1.7\n', track));
  await desk.callWhere(id, ({ media }) => media.filter(({ complete }) => complete).length === 3);
  await openCall(page, id);
  await page.locator('#call-media a').nth(2).waitFor();
  for (const ending of ['png', 'pdf', 'gpx']) {
    const saving = page.waitForEvent('download');
    await page.click(`#call-media a[download$=".${ending}"]`);
    assert.match((await saving).suggestedFilename(), new RegExp(`^mayday-${id}-\\w+\\.${ending}$`));
  }

  for (const putAway of [() => page.keyboard.press('Escape'), () => page.getByRole('button', { name: 'Put away' }).click()]) {
    await page.click('#call-media img');
    assert.equal((await page.locator('#enlarged img').boundingBox()).width, page.viewportSize().width);
    await putAway();
    await page.locator('#enlarged').waitFor({ state: 'hidden' });
    assert.equal(await page.isVisible('#call'), true);
  }
});

storyAtBothWidths('a position is copied in the notation that is chosen', async (scene) => {
  const desk = await scene.desk();
  const [id, unplaced] = await raise(desk, { at: [46.55811, 7.83542] }, {});
  const page = await scene.open(desk, { permissions: ['clipboard-read', 'clipboard-write'] });
  await openCall(page, id);
  const copy = async (notation) => {
    await page.selectOption('#notation', notation);
    assert.equal(await page.textContent('#copy-outcome'), '');
    await page.click('#copy');
    await shows(page, '#copy-outcome', 'Copied');
    return page.evaluate(() => navigator.clipboard.readText());
  };
  assert.equal(await copy('Decimal degrees'), '46.55811° N, 7.83542° E');
  assert.equal(await copy('Degrees, minutes'), "46° 33.487' N, 7° 50.125' E");
  assert.match(await copy('MGRS'), /^32T MS 1073\d 567\d\d$/);
  // Over plain HTTP from another host, a page has no such function.
  await page.evaluate(() => (navigator.clipboard.writeText = undefined));
  assert.equal(await copy('Degrees, min, sec'), `46° 33' 29.2" N, 7° 50' 07.5" E`);

  await openCall(page, unplaced);
  assert.equal(await page.isVisible('#copy'), false);
});

story('the node reads each notation back as the same place, all over the world', async (scene) => {
  const desk = await scene.desk();
  const page = await scene.open(desk);
  // These have the odd zones, the band S, both edges of the map, minutes that round up, and the ends of the grids.
  const places = [
    [60.39, 5.32], [78.92, 11.93], [78.2, 8.5], [34.64, -79.58], [-33.41877, 151.32204], [-16.8, 179.9999],
    [-16.8, -179.9999], [9.9999999, -0.9999999], [-0.0001, 36.82], [83.5, -33.4], [-79.5, 166.7], [-85.1, 20.3],
  ];
  const written = await page.evaluate(async (all) => {
    const { NOTATIONS } = await import('./desk/notations.js');
    return all.flatMap(([lat, lon]) => Object.values(NOTATIONS).map((write) => ({ lat, lon, text: write({ lat, lon }, 5) })));
  }, places);
  assert.equal(written.length, 6 * places.length);
  for (const { lat, lon, text } of written) {
    const headers = { Authorization: `Bearer ${desk.token}` };
    const { place, problem } = await (await fetch(`${desk.url}/api/v1/place?${new URLSearchParams({ text })}`, { headers })).json();
    assert.ok(place, `${text}: ${problem}`);
    const metres = 111_320 * Math.hypot(place.lat - lat, (place.lon - lon) * Math.cos((lat * Math.PI) / 180));
    assert.ok(metres < 3, `${text} is ${metres} m from ${lat}, ${lon}`);
  }
});

story('an ending follows the type or the contents, and is never that of a page or a program', async (scene) => {
  const page = await scene.open(await scene.desk());
  const files = [
    ['jpg', '', 'image/jpeg'], ['mpg', '', 'video/mpeg'], ['wav', '', 'audio/x-wav'], ['djvu', '', 'image/vnd.djvu'],
    ['txt', 'Näme\tAge\r\n'], ['zip', 'PK\x03\x04'], ['docx', 'PK\x03\x04\nword/document.xml'], ['kml', '<kml xmlns="">'],
    ['bin', '<svg onload="x"/>'], ['bin', 'MZ\0\0'],
  ];
  const endings = await page.evaluate(async (all) => {
    const { endingOf } = await import('./desk/endings.js');
    return Promise.all(all.map(([, text, type = 'application/octet-stream']) => endingOf(new Blob([text], { type }))));
  }, files);
  assert.deepEqual(endings, files.map(([ending]) => ending));
});
