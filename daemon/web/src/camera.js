// The view of the world, in Web Mercator as MapLibre has it: x and y run from 0 to 1.

/** @import { Point } from './call.js' */
/** @typedef {{x: number, y: number}} XY */

const WORLD_PX = 512;
const EQUATOR_M = 40_075_017;
const RADIANS = Math.PI / 180;
/** The projection has no poles. */
const MOST_LAT = 89.99;
const [LEAST_ZOOM, MOST_ZOOM, MOST_FIT_ZOOM] = [-3, 20, 16];
/** Near a pole a circle is wider than the world, and would push every other call out of view. */
const MOST_FIT_RADIUS = 0.01;

/**
 * The short way round, as a fraction of the world.
 * @param {number} turns
 */
const wrap = (turns) => turns - Math.round(turns);

/**
 * @param {number} value
 * @param {number} least
 * @param {number} most
 */
const clamp = (value, least, most) => Math.min(most, Math.max(least, value));

/**
 * @param {Point} point
 * @returns {XY}
 */
export function project({ lat, lon }) {
  const stretch = Math.asinh(Math.tan(clamp(lat, -MOST_LAT, MOST_LAT) * RADIANS));
  return { x: lon / 360 + 0.5, y: 0.5 - stretch / (2 * Math.PI) };
}

/**
 * @param {XY} at
 * @returns {Point}
 */
function unproject({ x, y }) {
  return { lat: Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RADIANS, lon: wrap(x - 0.5) * 360 };
}

/**
 * A length on the ground, as a fraction of the world's width.
 * @param {number} metres
 * @param {number} lat
 */
export function span(metres, lat) {
  return metres / (EQUATOR_M * Math.cos(clamp(lat, -MOST_LAT, MOST_LAT) * RADIANS));
}

const MOST_Y = project({ lat: -MOST_LAT, lon: 0 }).y;

export class Camera {
  x = 0.5;
  y = 0.5;
  zoom = 0;
  width = 0;
  height = 0;

  /** The world's width in pixels. */
  get scale() {
    return WORLD_PX * 2 ** this.zoom;
  }

  get centre() {
    return unproject(this);
  }

  get metresPerPixel() {
    return 1 / (span(1, this.centre.lat) * this.scale);
  }

  /**
   * @param {XY} at
   * @returns {XY}
   */
  toScreen({ x, y }, scale = this.scale) {
    return { x: wrap(x - this.x) * scale + this.width / 2, y: (y - this.y) * scale + this.height / 2 };
  }

  /** @param {XY} pixel */
  pointAt({ x, y }) {
    const { scale, width, height } = this;
    return unproject({ x: this.x + (x - width / 2) / scale, y: this.y + (y - height / 2) / scale });
  }

  /** @param {XY} pixel */
  sees({ x, y }) {
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  /**
   * @param {number} right Pixels.
   * @param {number} down
   */
  pan(right, down) {
    this.x = wrap(this.x + right / this.scale - 0.5) + 0.5;
    this.y = clamp(this.y + down / this.scale, 1 - MOST_Y, MOST_Y);
  }

  /**
   * @param {number} steps
   * @param {XY} about The pixel that stays still.
   */
  zoomBy(steps, about = { x: this.width / 2, y: this.height / 2 }) {
    const [right, down] = [about.x - this.width / 2, about.y - this.height / 2];
    this.pan(right, down);
    this.zoom = clamp(this.zoom + steps, LEAST_ZOOM, MOST_ZOOM);
    this.pan(-right, -down);
  }

  /** @param {(XY & {radius: number})[]} discs */
  fit(discs) {
    if (discs.length === 0) return;
    // The view leaves out the widest empty stretch of longitude, wherever the antimeridian falls.
    const xs = Float64Array.from(discs, ({ x }) => x).sort();
    let [start, widest, previous] = [0, -1, (xs.at(-1) ?? 0) - 1];
    for (const x of xs) {
      if (x - previous > widest) [start, widest] = [x, x - previous];
      previous = x;
    }

    let [west, east, north, south] = [Infinity, -Infinity, Infinity, -Infinity];
    for (const { x, y, radius: whole } of discs) {
      const radius = Math.min(whole, MOST_FIT_RADIUS);
      const unrolled = x < start ? x + 1 : x;
      west = Math.min(west, unrolled - radius);
      east = Math.max(east, unrolled + radius);
      north = Math.min(north, y - radius);
      south = Math.max(south, y + radius);
    }
    const room = (/** @type {number} */ pixels) => Math.max(1, pixels * 0.8 - 40);
    const scale = Math.min(room(this.width) / (east - west), room(this.height) / (south - north));
    this.zoom = clamp(Math.log2(scale / WORLD_PX), LEAST_ZOOM, MOST_FIT_ZOOM);
    [this.x, this.y] = [(west + east) / 2, (north + south) / 2];
    this.pan(0, 0);
  }
}
