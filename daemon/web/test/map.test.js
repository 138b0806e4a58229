import assert from 'node:assert/strict';

import { raise } from './support/caller.js';
import { eventually } from './support/daemon.js';
import { png, pmtiles, vectorTile } from './support/files.js';
import { shows, story } from './support/scene.js';

const WATER = [0xb9, 0xd5, 0xe8];
const attribution = '<a href="https://example.org/">&copy; The survey</a>';
const lake = (layer) => pmtiles({ tile: vectorTile(layer), layers: [layer], attribution });

/** The colour on the screen of a spot of the map that no mark or line is near. */
async function ground(page) {
  const { x, y, height } = await page.locator('#plot').boundingBox();
  const shot = await page.screenshot({ clip: { x: x + 90, y: y + height - 70, width: 1, height: 1 } });
  return page.evaluate(async (bytes) => {
    const pen = new OffscreenCanvas(1, 1).getContext('2d');
    pen.drawImage(await createImageBitmap(new Blob([new Uint8Array(bytes)])), 0, 0);
    return [...pen.getImageData(0, 0, 1, 1).data.slice(0, 3)];
  }, [...shot]);
}

async function openWith(scene, map, options) {
  const desk = await scene.desk({ map });
  await raise(desk, { name: 'ridge-3', at: [-16.8, 180] });
  const page = await scene.open(desk, options);
  await shows(page, '#map-count', '1 in view');
  return page;
}

const files = {
  'a vector file': [lake('water'), WATER],
  // A fifth of the fallback's grey, over the plot's own ground.
  'a vector file in no known scheme': [lake('parcels'), [221, 223, 222]],
  'a raster file': [pmtiles({ tile: png(256, [40, 160, 90]), attribution }), [40, 160, 90]],
};
for (const [kind, [file, colour]] of Object.entries(files)) {
  story(`MapLibre draws ${kind} under the calls`, async (scene) => {
    const page = await openWith(scene, file);
    await shows(page, '#map-source', /^Map: © The survey$/);
    const near = (seen) => seen.every((value, at) => Math.abs(value - colour[at]) <= 2);
    await eventually(`the map to be ${colour}`, async () => near(await ground(page)));
  });
}

story('with a damaged file the plot says so', async (scene) => {
  const page = await openWith(scene, lake('water').fill(0xff, 127));
  await shows(page, '#map-source', 'Plain plot: the map file cannot be read');
});

story('with no WebGL the plot says so', async (scene) => {
  const page = await openWith(scene, lake('water'), { flags: ['--disable-3d-apis'] });
  await shows(page, '#map-source', 'Plain plot: this browser has no WebGL');
});

story('the plain plot is true to its scale across the antimeridian, and works by keyboard', async (scene) => {
  const desk = await scene.desk();
  // On the equator these are 1,113 m apart.
  await raise(desk, { name: 'west', at: [0, 179.995] }, { name: 'east', at: [0, -179.995] });
  const page = await scene.open(desk);
  await shows(page, '#map-source', 'Plain plot: the node has no map file');
  await shows(page, '#map-count', '2 in view');

  const metres = Number(/^(\d+) m$/.exec(await page.textContent('#scale'))[1]);
  const perMetre = (await page.locator('#scale').boundingBox()).width / metres;
  const { x, y, width, height } = await page.locator('#plot').boundingBox();
  await page.mouse.click(x + width / 2 + 556 * perMetre, y + height / 2);
  await shows(page, '#call-name', 'east');

  await page.keyboard.press('m');
  await page.keyboard.press('+');
  await shows(page, '#map-count', '0 in view · 2 outside it');
  for (let presses = 0; presses < 3; presses++) await page.keyboard.press('ArrowLeft');
  await shows(page, '#map-count', '1 in view · 1 outside it');
  await page.keyboard.press('0');
  await shows(page, '#map-count', '2 in view');
  assert.equal(await page.textContent('#scale'), `${metres} m`);
});
