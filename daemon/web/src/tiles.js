// The operator's PMTiles file, read through the node.

/** @import { DispatchNode } from './node.js' */
/** @typedef {typeof import('pmtiles')} Library */

const VECTOR = 1;
const RASTERS = [2, 3, 4, 5];
const GZIP = 2;
/** A browser opens six connections to a host, and tiles must never keep a call waiting for one. */
const LANES = 3;

/** @type {Promise<Library> | undefined} */
let library;

/** The one build of pmtiles that has its dependency inside it is a classic script. */
function loadLibrary() {
  library ??= new Promise((resolve, reject) => {
    const script = document.createElement('script');
    script.src = new URL('vendor/pmtiles.js', import.meta.url).href;
    script.onload = () => resolve(Reflect.get(window, 'pmtiles'));
    script.onerror = () => {
      library = undefined;
      reject(new Error('pmtiles.js did not load'));
    };
    document.head.append(script);
  });
  return library;
}

/**
 * Attributions are HTML. Parsing one would trip the content policy, so its tags are cut out.
 * @param {unknown} html
 */
function plainText(html) {
  /** @type {Record<string, string>} */
  const named = { copy: '©', amp: '&', nbsp: ' ', lt: '<', gt: '>', quot: '"', apos: "'" };
  const decode = (/** @type {string} */ whole, /** @type {string} */ name) => {
    const code = name.startsWith('#') ? Number(`0${name.slice(1)}`) : NaN;
    return code <= 0x10ffff ? String.fromCodePoint(code) : (named[name] ?? whole);
  };
  if (typeof html !== 'string') return '';
  const text = html.slice(0, 4000).replace(/<[^>]*>/g, '').replace(/&(#?\w+);/g, decode);
  return text.trim().slice(0, 300);
}

/** @param {DispatchNode} node */
export async function openTiles(node) {
  const { PMTiles } = await loadLibrary();
  /** @type {Promise<unknown>[]} */
  const lanes = Array.from({ length: LANES }, () => Promise.resolve());
  const archive = new PMTiles({
    getKey: () => 'map',
    getBytes: async (offset, length) => {
      const range = `${offset}-${offset + length - 1}`;
      const read = Promise.resolve(lanes.shift()).then(() => node.fetch('map', { range }));
      lanes.push(Promise.allSettled([read]).then(() => null));
      return { data: await (await read).arrayBuffer() };
    },
  });
  const header = await archive.getHeader();
  const vector = header.tileType === VECTOR;
  if (!vector && !RASTERS.includes(header.tileType)) throw new Error('its tiles are neither MVT nor images');
  if (header.tileCompression > GZIP) throw new Error('its tiles are compressed with something other than gzip');

  const metadata = /** @type {{attribution?: unknown, vector_layers?: {id: unknown}[]}} */ (
    (await archive.getMetadata()) ?? {}
  );
  const layers = (metadata.vector_layers ?? []).map(({ id }) => String(id));
  if (vector && layers.length === 0) throw new Error('its metadata lists no vector_layers');
  return { archive, header, vector, layers, attribution: plainText(metadata.attribution) };
}

/** @typedef {Awaited<ReturnType<typeof openTiles>>} Tiles */
