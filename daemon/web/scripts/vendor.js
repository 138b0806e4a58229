// Copies the map libraries out of node_modules into vendor/, which the daemon's build embeds.

import { readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';

const FILES = {
  'maplibre-gl.mjs': 'node_modules/maplibre-gl/dist/maplibre-gl.mjs',
  'maplibre-gl-worker.mjs': 'node_modules/maplibre-gl/dist/maplibre-gl-worker.mjs',
  'pmtiles.js': 'node_modules/pmtiles/dist/pmtiles.js',
  'LICENSE-maplibre-gl.txt': 'node_modules/maplibre-gl/LICENSE.txt',
  // pmtiles.js has fflate inside it, and its npm package has no licence file.
  'LICENSE-fflate.txt': 'node_modules/fflate/LICENSE',
  'LICENSE-pmtiles.txt': 'scripts/LICENSE-pmtiles.txt',
};

const root = new URL('../', import.meta.url);
const vendor = new URL('vendor/', root);

// Everything is read first, so that a missing package cannot leave half a set.
const copies = Object.entries(FILES).map(([name, source]) => {
  const text = readFileSync(new URL(source, root), 'utf8');
  return [name, text.replace(/^\/\/# sourceMappingURL=.*$/m, '')];
});
for (const name of readdirSync(vendor)) {
  if (name !== '.gitignore') rmSync(new URL(name, vendor));
}
for (const [name, text] of copies) writeFileSync(new URL(name, vendor), text);
console.log(`Copied ${copies.length} files to vendor/. Build maydayd again to embed them.`);
