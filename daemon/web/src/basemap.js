// The ground under the calls, and the line that says where it is from or why there is none.

import { styleFor } from './basemap-style.js';
import { byId, setText } from './dom.js';
import { reason } from './format.js';
import { darkScheme } from './palette.js';
import { openTiles } from './tiles.js';

/** @import { Point } from './call.js' */
/** @import { Camera } from './camera.js' */
/** @import { Desk } from './feed.js' */
/** @import { DispatchNode } from './node.js' */
/** @import { Tiles } from './tiles.js' */

/** Tiles end here. */
const MOST_LAT = 85;

function hasWebGl() {
  const context = document.createElement('canvas').getContext('webgl2');
  context?.getExtension('WEBGL_lose_context')?.loseContext();
  return context !== null;
}

export class Basemap {
  #container = byId('basemap');
  #node;
  #onChange;
  /** @type {Desk | null} */
  #desk = null;
  /** @type {{map: import('maplibre-gl').Map, tiles: Tiles} | null} */
  #open = null;
  /** Why there is no map or, if there is one, what is wrong with it. */
  #problem = '';
  #attempt = 0;
  #view = '';

  /**
   * @param {DispatchNode} node
   * @param {() => void} onChange
   */
  constructor(node, onChange) {
    this.#node = node;
    this.#onChange = onChange;
  }

  /** @returns {Point[]} */
  get corners() {
    if (!this.#open) return [];
    const { minLat, minLon, maxLat, maxLon } = this.#open.tiles.header;
    const middle = (minLon + maxLon) / 2 + (minLon > maxLon ? 180 : 0);
    return [{ lat: minLat, lon: minLon }, { lat: minLat, lon: middle }, { lat: maxLat, lon: maxLon }];
  }

  /** @param {Desk} desk */
  offer(desk) {
    const same = desk.map === this.#desk?.map && desk.maplibre === this.#desk.maplibre;
    this.#desk = desk;
    if (!same) this.reopen();
  }

  reopen() {
    if (!this.#desk) return;
    if (!this.#desk.map) this.#close('the node has no map file');
    else if (!this.#desk.maplibre) this.#close('this build has no MapLibre');
    else if (!hasWebGl()) this.#close('this browser has no WebGL');
    else void this.#load();
  }

  /**
   * @param {Camera} camera
   * @returns {boolean} Whether the file covers the middle of the view.
   */
  draw({ centre, zoom, width, height }) {
    const source = byId('map-source');
    if (!this.#open) {
      setText(source, this.#problem && `Plain plot: ${this.#problem}.`);
      return false;
    }
    const { map, tiles } = this.#open;
    const drawable = Math.abs(centre.lat) < MOST_LAT && zoom >= 0;
    this.#container.style.visibility = drawable ? '' : 'hidden';
    const view = [centre.lat, centre.lon, zoom, width, height].join();
    if (drawable && view !== this.#view) {
      this.#view = view;
      try {
        const canvas = map.getCanvas();
        if (canvas.clientWidth !== width || canvas.clientHeight !== height) map.resize();
        // At once, or the ground would trail the marks by a frame.
        map.jumpTo({ center: centre, zoom }).redraw();
      } catch (error) {
        this.#close(`MapLibre failed (${reason(error)})`);
        return false;
      }
    }

    const { minLat, minLon, maxLat, maxLon, minZoom } = tiles.header;
    const [east, west] = [centre.lon >= minLon, centre.lon <= maxLon];
    const inside = centre.lat >= minLat && centre.lat <= maxLat && (minLon > maxLon ? east || west : east && west);
    const covered = drawable && inside && zoom + (tiles.vector ? 0 : 1) >= minZoom;
    const notes = [
      tiles.attribution ? `Map: ${tiles.attribution}` : "Map: the node's file",
      !covered && 'The file does not cover this view',
      this.#problem,
    ];
    setText(source, notes.filter(Boolean).join(' · '));
    return covered && !this.#problem;
  }

  /** @param {string} problem */
  #close(problem) {
    this.#attempt += 1;
    const map = this.#open?.map;
    this.#open = null;
    map?.remove();
    this.#report(problem);
  }

  /** @param {string} problem */
  #report(problem) {
    this.#problem = problem;
    this.#onChange();
  }

  async #load() {
    this.#close('the map is loading');
    const attempt = this.#attempt;
    const current = () => attempt === this.#attempt;
    let failure = 'the map file cannot be read';
    try {
      const tiles = await openTiles(this.#node);
      failure = 'MapLibre did not start';
      /** @type {typeof import('maplibre-gl')} */
      const maplibre = await import(new URL('vendor/maplibre-gl.mjs', import.meta.url).href);
      if (!current()) return;
      maplibre.addProtocol('desk', async ({ url }) => {
        const [z = 0, x = 0, y = 0] = url.split('/').slice(-3).map(Number);
        const tile = await tiles.archive.getZxy(z, x, y);
        return { data: tile?.data ?? new ArrayBuffer(0) };
      });
      const map = new maplibre.Map({
        container: this.#container,
        style: styleFor(tiles, 'desk://map/{z}/{x}/{y}', darkScheme.matches),
        interactive: false,
        attributionControl: false,
        trackResize: false,
        fadeDuration: 0,
        // Left to itself MapLibre keeps the poles off the screen, and would slide under the marks.
        transformConstrain: (center, zoom) => ({ center, zoom }),
      });
      map.on('error', ({ error }) => current() && this.#report(`Part of the map is missing (${error.message})`));
      map.on('webglcontextlost', () => current() && this.#close('the browser lost WebGL'));
      this.#open = { map, tiles };
      this.#view = '';
      this.#report('');
    } catch (error) {
      if (current()) this.#close(`${failure} (${reason(error)})`);
    }
  }
}
