// The smallest files that are a picture and a map.

import { deflateSync, gzipSync } from 'node:zlib';

const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

function bigEndian(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** A gzip file ends with the checksum and the length. Node.js 18 has no other way to give it. */
function crc32(data) {
  const file = gzipSync(data);
  return file.readUInt32LE(file.length - 8);
}

/** A square PNG of one colour. */
export function png(side, rgb) {
  const chunk = (type, data) => join(bigEndian(data.length), type, data, bigEndian(crc32(join(type, data))));
  const line = join([0], ...Array(side).fill(rgb));
  return join(
    [0x89], 'PNG\r\n\x1a\n',
    chunk('IHDR', join(bigEndian(side), bigEndian(side), [8, 2, 0, 0, 0])),
    chunk('IDAT', deflateSync(join(...Array(side).fill(line)))),
    chunk('IEND', Buffer.alloc(0)),
  );
}

function varint(value) {
  return value < 128 ? [value] : [(value % 128) | 128, ...varint(Math.floor(value / 128))];
}

const field = (number, bytes) => join([(number << 3) | 2], varint(Buffer.byteLength(bytes)), bytes);

/** A vector tile whose one layer is a polygon that fills it. */
export function vectorTile(layer) {
  const [moveTo, threeLines, closePath, forth, back] = [9, 26, 15, 8192, 8191];
  const outline = [moveTo, 0, 0, threeLines, forth, 0, 0, forth, back, 0, closePath].flatMap(varint);
  const polygon = join([3 << 3, 3], field(4, Buffer.from(outline)));
  return field(3, join([15 << 3, 2], field(1, layer), field(2, polygon), [5 << 3], varint(4096)));
}

/** A PMTiles v3 file of the whole world, with the same tile everywhere. */
export function pmtiles({ tile, layers, attribution }) {
  const [maxZoom, plain, gzip] = [15, 1, 2];
  const data = layers ? gzipSync(tile) : tile;
  const everyTile = (4 ** (maxZoom + 1) - 1) / 3;
  const directory = gzipSync(Buffer.from([1, 0, everyTile, data.length, 1].flatMap(varint)));
  const metadata = gzipSync(JSON.stringify({ attribution, vector_layers: layers?.map((id) => ({ id })) }));

  const header = Buffer.alloc(127);
  header.write('PMTiles\x03');
  let offset = header.length;
  [directory, metadata, [], data].forEach(({ length }, section) => {
    header.writeBigUInt64LE(BigInt(offset), 8 + 16 * section);
    header.writeBigUInt64LE(BigInt(length), 16 + 16 * section);
    offset += length;
  });
  header.set([1, gzip, layers ? gzip : plain, layers ? 1 : 2, 0, maxZoom], 96);
  [-180, -85, 180, 85].forEach((degrees, at) => header.writeInt32LE(degrees * 1e7, 102 + 4 * at));
  return join(header, directory, metadata, data);
}
