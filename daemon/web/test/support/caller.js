// Signs calls as docs/wire-format.md has them, and posts them as an uplink would.

import assert from 'node:assert/strict';
import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';

const LEVELS = ['critical', 'urgent', 'routine'];
const [CALL, UNKNOWN] = [1, 255];
const FRAMES_A_POST = 250;

function integer(value, size) {
  const bytes = Buffer.alloc(size);
  if (value < 0) bytes.writeIntBE(value, 0, size);
  else bytes.writeUIntBE(value, 0, size);
  return bytes;
}

const join = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const counted = (bytes, size) => join(integer(Buffer.byteLength(bytes), size), bytes);
const place = ([lat, lon, error = 10]) =>
  join(integer(Math.round(lat * 1e7), 4), integer(Math.round(lon * 1e7), 4), integer(error, 2));

export class Caller {
  #keys = generateKeyPairSync('ed25519');
  #key = this.#keys.publicKey.export({ type: 'spki', format: 'der' }).subarray(-32);
  #dispatch;

  constructor(desk) {
    this.#dispatch = Buffer.from(desk.key, 'hex').subarray(0, 8);
  }

  /** `at` and each of `relays` is `[lat, lon, error]`. */
  call({ name = '', text = '', level = 'critical', drill = false, at, battery = UNKNOWN, relays = [] }) {
    const nonce = randomBytes(8);
    const flags = LEVELS.indexOf(level) | (drill ? 4 : 0) | (at ? 16 : 0);
    const body = join(
      this.#key, nonce, integer(1, 4), [flags, battery],
      at ? join(place(at), integer(0, 2)) : [],
      [1], this.#dispatch, counted(name, 1), counted(text, 2),
    );
    const signature = sign(null, join('mayday call v1\0', body), this.#keys.privateKey);
    const trail = relays.map((relay) => join(randomBytes(4), [1, 78, 0], place(relay)));
    const hints = join(
      [0, relays.length + 1, 0], this.#key.subarray(0, 4), [UNKNOWN, 0], integer(0, 2),
      [relays.length], ...trail,
    );
    return {
      id: createHash('sha256').update(join('mayday id v1\0', this.#key, nonce)).digest('hex').slice(0, 24),
      frame: join([CALL], counted(join(counted(body, 2), signature, hints), 2)),
    };
  }
}

export async function post(desk, calls) {
  for (let first = 0; first < calls.length; first += FRAMES_A_POST) {
    const frames = calls.slice(first, first + FRAMES_A_POST).map(({ frame }) => frame);
    const response = await fetch(`${desk.url}/uplink/v1/frames`, { method: 'POST', body: join('MY', [1], ...frames) });
    assert.equal(response.status, 200, await response.text());
  }
}

/** Raises each call from a key of its own, and gives their ids. */
export async function raise(desk, ...contents) {
  const calls = contents.map((content) => new Caller(desk).call(content));
  await post(desk, calls);
  return calls.map(({ id }) => id);
}
