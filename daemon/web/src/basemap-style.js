// A quiet style for whatever layers a file has. With no `glyphs`, MapLibre letters names in the
// browser's own fonts.

/** @import { ExpressionSpecification, LayerSpecification, StyleSpecification } from 'maplibre-gl' */
/** @import { Tiles } from './tiles.js' */

const LIGHT = {
  land: '#f1f0ea', green: '#dde8d3', water: '#b9d5e8', building: '#dcd8cf',
  road: '#ffffff', edge: '#b9b5aa', other: '#8d9298', name: '#555d66',
};
const DARK = {
  land: '#1e2227', green: '#1f2c25', water: '#15304a', building: '#2d333a',
  road: '#4d555f', edge: '#15181c', other: '#6d7680', name: '#a3acb6',
};

/** Protomaps' names and OpenMapTiles', by what is drawn, from the bottom up. */
const ROLES = {
  land: ['earth'],
  green: ['landcover', 'landuse', 'natural', 'park'],
  water: ['water', 'waterway', 'physical_line'],
  building: ['buildings', 'building'],
  road: ['roads', 'transportation', 'transit', 'aeroway'],
  boundary: ['boundaries', 'boundary'],
  roadName: ['roads', 'transportation_name'],
  name: ['water_name', 'physical_point', 'mountain_peak', 'places', 'place'],
  // Shops and house numbers would crowd out the calls.
  unshown: ['pois', 'poi', 'housenumber', 'aerodrome_label'],
};
const GREEN = [
  'forest', 'wood', 'grass', 'grassland', 'scrub', 'park', 'national_park', 'nature_reserve', 'meadow', 'wetland',
];
const MAJOR = ['highway', 'major_road', 'motorway', 'trunk', 'primary', 'secondary'];

/** @type {ExpressionSpecification} */
const KIND = ['coalesce', ['get', 'kind'], ['get', 'pmap:kind'], ['get', 'class'], ''];

/**
 * @param {'Point' | 'LineString' | 'Polygon'} shape
 * @returns {ExpressionSpecification}
 */
const is = (shape) => ['match', ['geometry-type'], [shape, `Multi${shape}`], true, false];

/**
 * @param {number} extra Pixels.
 * @returns {ExpressionSpecification}
 */
const roadWidth = (extra) => [
  'interpolate', ['exponential', 1.5], ['zoom'],
  8, ['match', KIND, MAJOR, 1 + extra, 0.3 + extra / 2],
  18, ['match', KIND, MAJOR, 16 + extra, 8 + extra],
];

/**
 * @param {string[]} names
 * @param {typeof LIGHT} colours
 */
function vectorLayers(names, colours) {
  /** @type {LayerSpecification[]} */
  const layers = [];
  /**
   * @param {string[]} from
   * @param {{type: string, filter: ExpressionSpecification, paint: object, layout?: object}} layer
   */
  const add = (from, layer) => {
    for (const name of from.filter((name) => names.includes(name))) {
      const whole = { id: String(layers.length), source: 'file', 'source-layer': name, ...layer };
      layers.push(/** @type {LayerSpecification} */ (whole));
    }
  };
  /** @type {(from: string[], colour: string, filter?: ExpressionSpecification) => void} */
  const fill = (from, colour, filter = is('Polygon')) =>
    add(from, { type: 'fill', filter, paint: { 'fill-color': colour } });
  /** @type {(from: string[], colour: string, width: number | ExpressionSpecification) => void} */
  const line = (from, colour, width) =>
    add(from, { type: 'line', filter: is('LineString'), paint: { 'line-color': colour, 'line-width': width } });
  /** @type {(from: string[], shape: 'Point' | 'LineString') => void} */
  const label = (from, shape) =>
    add(from, {
      type: 'symbol',
      filter: is(shape),
      layout: {
        'symbol-placement': shape === 'Point' ? 'point' : 'line',
        'text-field': ['to-string', ['coalesce', ['get', 'name'], ['get', 'name:latin'], '']],
        'text-font': ['sans-serif'],
        'text-size': shape === 'Point' ? 13 : 11,
      },
      paint: { 'text-color': colours.name, 'text-halo-color': colours.land, 'text-halo-width': 1.5 },
    });

  const known = Object.values(ROLES).flat();
  const others = names.filter((name) => !known.includes(name));
  fill(ROLES.land, colours.land);
  fill(ROLES.green, colours.green, ['all', is('Polygon'), ['match', KIND, GREEN, true, false]]);
  fill(ROLES.water, colours.water);
  line(ROLES.water, colours.water, 1.5);
  fill(ROLES.building, colours.building);
  add(others, { type: 'fill', filter: is('Polygon'), paint: { 'fill-color': colours.other, 'fill-opacity': 0.2 } });
  add(others, { type: 'line', filter: ['!', is('Point')], paint: { 'line-color': colours.other } });
  add(others, { type: 'circle', filter: is('Point'), paint: { 'circle-color': colours.other, 'circle-radius': 2 } });
  line(ROLES.road, colours.edge, roadWidth(1.5));
  line(ROLES.road, colours.road, roadWidth(0));
  line(ROLES.boundary, colours.other, 0.7);
  label(ROLES.roadName, 'LineString');
  label([...others, ...ROLES.name], 'Point');
  return layers;
}

/**
 * @param {Tiles} tiles
 * @param {string} url
 * @param {boolean} dark
 * @returns {StyleSpecification}
 */
export function styleFor({ header, vector, layers }, url, dark) {
  const source = { tiles: [url], minzoom: header.minZoom, maxzoom: header.maxZoom };
  if (vector) {
    const file = { type: /** @type {const} */ ('vector'), ...source };
    return { version: 8, sources: { file }, layers: vectorLayers(layers, dark ? DARK : LIGHT) };
  }
  return {
    version: 8,
    sources: { file: { type: 'raster', tileSize: 256, ...source } },
    layers: [{ id: 'file', type: 'raster', source: 'file', paint: { 'raster-brightness-max': dark ? 0.55 : 1 } }],
  };
}
