// Signs calls as docs/reference/wire-format.md has them, and posts them as an uplink would.

import assert from 'node:assert/strict';
import { createHash, generateKeyPairSync, randomBytes, sign } from 'node:crypto';

const LEVELS = ['critical', 'urgent', 'routine'];
const [VERSION, PARCEL, SOS, NO_DISTANCE] = [2, 1, 0, 255];
const [DRILL, OWN_THREAD] = [4, 32];
const [FROM_GPS, SPOKEN, IN_PARTS] = [1, 32, 64];
const [NO_BATTERY, PLACED, AT_LEAST] = [127, 128, 0x8000];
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
  #run = randomBytes(4);
  #dispatch;

  constructor(desk) {
    this.#dispatch = Buffer.from(desk.key, 'hex').subarray(0, 8);
  }

  /**
   * The first entry of a call, in the open, or the one that follows `before`.
   * `at` and each of `relays` is `[lat, lon, error, carried]`. `switchedOff` makes it at least two hours old.
   * `messageId` is the id that it claims for its message.
   */
  call({ name = '', text = '', level = 'critical', drill = false, at, battery = NO_BATTERY, relays = [], switchedOff, messageId }, before) {
    const nonce = before?.nonce ?? randomBytes(8);
    const number = (before?.number ?? 0) + 1;
    const envelope = join(
      this.#key, [LEVELS.indexOf(level) | (drill ? DRILL : 0) | OWN_THREAD], nonce,
      [1], this.#dispatch, [number, number],
    );
    const body = join(
      envelope, [SOS, FROM_GPS | (text ? SPOKEN : 0) | (messageId ? IN_PARTS : 0)], this.#run,
      before ? join([1], before.hash) : [0],
      at ? join([battery | PLACED], place(at), integer(0, 2)) : [battery],
      [0], messageId ? join([0, 1, 1], Buffer.from(messageId, 'hex')) : [],
      counted(name, 1), text,
    );
    const signature = sign(null, join('mayday parcel v2\0', body), this.#keys.privateKey);
    const trail = relays.map((relay) => join(randomBytes(4), [relay[3] ? 3 : 1, 78, 0], place(relay)));
    const hints = join(
      [0, relays.length + 1, 0], this.#key.subarray(0, 4), [NO_DISTANCE, 0], integer(switchedOff ? AT_LEAST | 7200 : 0, 2),
      [relays.length], ...trail,
    );
    return {
      id: createHash('sha256').update(join('mayday id v1\0', this.#key, nonce)).digest('hex').slice(0, 24),
      nonce,
      number,
      hash: createHash('sha256').update(body).digest().subarray(0, 12),
      frame: join([PARCEL], counted(join(counted(body, 2), signature, hints), 2)),
    };
  }
}

export async function post(desk, calls) {
  for (let first = 0; first < calls.length; first += FRAMES_A_POST) {
    const frames = calls.slice(first, first + FRAMES_A_POST).map(({ frame }) => frame);
    const response = await fetch(`${desk.url}/uplink/v1/frames`, { method: 'POST', body: join('MY', [VERSION], ...frames) });
    assert.equal(response.status, 200, await response.text());
  }
}

/** Raises each call from a key of its own, and gives their ids. */
export async function raise(desk, ...contents) {
  const calls = contents.map((content) => new Caller(desk).call(content));
  await post(desk, calls);
  return calls.map(({ id }) => id);
}
