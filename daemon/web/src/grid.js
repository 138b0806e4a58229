// What makes a plot readable with no map: lines of latitude and longitude, and a scale.

import { project } from './camera.js';
import { byId, setText } from './dom.js';
import { latitude, length, longitude } from './format.js';

/** @import { Camera } from './camera.js' */
/** @import { Palette } from './palette.js' */

const SCALE_PX = 130;
const GRID_PX = 240;
const LABEL_PX = 50;

/**
 * The largest of 1, 2, 5, 10, 20… that is no more than `most`.
 * @param {number} most
 */
function round(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * ([5, 2].find((step) => step * power <= most) ?? 1);
}

/** @param {Camera} camera */
export function showScale({ metresPerPixel }) {
  const metres = round(Math.max(1, metresPerPixel * SCALE_PX));
  setText(byId('scale'), length(metres));
  byId('scale').style.width = `${metres / metresPerPixel}px`;
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Camera} camera
 * @param {Palette} palette
 */
export function drawGrid(pen, camera, palette) {
  const { width, height, centre } = camera;
  const degreesPerPixel = 360 / camera.scale;
  const digits = (/** @type {number} */ step) => Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  pen.font = '11px system-ui, sans-serif';
  pen.textAlign = 'left';
  pen.textBaseline = 'alphabetic';

  const across = Math.min(90, round(GRID_PX * degreesPerPixel));
  const lonStep = across > 20 ? 90 : across;
  const reach = (width / 2) * degreesPerPixel;
  for (let n = Math.ceil((centre.lon - reach) / lonStep); n * lonStep <= centre.lon + reach; n++) {
    const lon = n * lonStep;
    const x = Math.round(width / 2 + (lon - centre.lon) / degreesPerPixel);
    pen.fillStyle = palette.line;
    pen.fillRect(x, 0, 1, height);
    pen.fillStyle = palette.plain;
    if (lonStep / degreesPerPixel < LABEL_PX) continue;
    pen.fillText(longitude(lon - 360 * Math.round(lon / 360), digits(lonStep)), x + 4, 13);
  }

  const [north, south] = [camera.pointAt({ x: 0, y: 0 }).lat, camera.pointAt({ x: 0, y: height }).lat];
  const latStep = round((GRID_PX * (north - south)) / Math.max(height, GRID_PX));
  for (let n = Math.ceil(south / latStep); n * latStep <= north; n++) {
    const y = Math.round(camera.toScreen(project({ lat: n * latStep, lon: 0 })).y);
    pen.fillStyle = palette.line;
    pen.fillRect(0, y, width, 1);
    pen.fillStyle = palette.plain;
    if (y > 30) pen.fillText(latitude(n * latStep, digits(latStep)), 4, y - 4);
  }
}
