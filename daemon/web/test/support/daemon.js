// One real maydayd on loopback, in a folder of its own, driven through the real mayday.

import assert from 'node:assert/strict';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

export const PATIENCE_MS = 40_000;

const built = fileURLToPath(new URL('../../../../target/debug', import.meta.url));
const binary = (name) => resolve(process.env.MAYDAY_BIN_DIR ?? built, name);

/** Gives the first truthy result of `attempt`. */
export async function eventually(what, attempt) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    const result = await attempt();
    if (result) return result;
    assert.ok(Date.now() < deadline, `gave up waiting for ${what}`);
    await sleep(50);
  }
}

/** A multicast port on `lo`: all who join it hear each other. */
export async function channel() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  const { port } = socket.address();
  socket.close();
  return port;
}

export class Daemon {
  #dir = mkdtempSync(join(tmpdir(), 'mayday-desk-'));
  #process = null;
  #said = '';
  #options;
  #listen = '127.0.0.1:0';

  /** `dispatch` makes it a desk; `map` is the bytes of its PMTiles file; `calls`, `guest`, `kiss` and `meshtastic` are the keys of those sections. */
  constructor(name, { channels = [], trusts, position, dispatch = false, map, calls, guest, kiss, meshtastic } = {}) {
    this.#options = { name, channels, trusts, position, dispatch, map, calls, guest, kiss, meshtastic };
    mkdirSync(this.path('power'));
    if (map) writeFileSync(this.path('map.pmtiles'), map);
    this.key = execFileSync(binary('maydayd'), [...this.#configure(), 'id'], { encoding: 'utf8' }).trim();
  }

  path(file) {
    return join(this.#dir, file);
  }

  get url() {
    return `http://${this.#listen}`;
  }

  get token() {
    return readFileSync(this.path('state/token'), 'utf8').trim();
  }

  async start() {
    this.#process = spawn(binary('maydayd'), this.#configure(), { stdio: ['ignore', 'ignore', 'pipe'] });
    this.#process.stderr.on('data', (text) => (this.#said += text));
    const status = await eventually('the daemon to answer', () => {
      assert.equal(this.#process.exitCode, null, `maydayd stopped: ${this.#said}`);
      return this.mayday('status').catch(() => null);
    });
    // A restart keeps the port, as the page knows no other.
    this.#listen = status.listen;
    return this;
  }

  signal(name) {
    this.#process.kill(name);
  }

  /** Keeps it stopped until the function that this gives is called. Job control, such as a shell's `fg`, would wake it. */
  freeze() {
    this.signal('SIGSTOP');
    const timer = setInterval(() => this.signal('SIGSTOP'), 50).unref();
    return () => {
      clearInterval(timer);
      this.signal('SIGCONT');
    };
  }

  async kill() {
    if (this.#process?.kill('SIGKILL')) await once(this.#process, 'exit');
  }

  /** A fixed position changes only with a restart. */
  async moveTo(position) {
    await this.kill();
    this.#options.position = position;
    await this.start();
  }

  loseStore() {
    for (const ending of ['', '-wal', '-spare']) rmSync(this.path(`state/store.sqlite3${ending}`), { force: true });
  }

  async remove() {
    await this.kill();
    rmSync(this.#dir, { recursive: true });
  }

  /** What a command prints for a person. */
  async says(...words) {
    const env = { ...process.env, MAYDAY_SOCKET: this.path('control.sock') };
    return (await promisify(execFile)(binary('mayday'), words, { env })).stdout;
  }

  async mayday(...words) {
    return JSON.parse(await this.says(...words, '--json'));
  }

  /** Waits for a voice call and picks it up, in silence. Gives the report at its end. */
  async answer() {
    const env = { ...process.env, MAYDAY_SOCKET: this.path('control.sock') };
    const words = ['answer', '--json', '--mic', 'cat /dev/zero', '--to', this.path('heard.wav')];
    const { stdout } = await promisify(execFile)(binary('mayday'), words, { env }).catch((failed) => failed);
    return stdout && JSON.parse(stdout);
  }

  /** Gives the call once it passes `test`. */
  callWhere(id, test) {
    return eventually(`call ${id} to pass ${test}`, async () => {
      const call = await this.mayday('show', id);
      return test(call) && call;
    });
  }

  #configure() {
    const { name, channels, trusts, position, dispatch, map, calls, guest, kiss, meshtastic } = this.#options;
    const lines = [
      `name = ${JSON.stringify(name)}\nstate-dir = 'state'\nsocket = 'control.sock'`,
      "[sensors]\npower-supply-dir = 'power'\ngpsd = 'off'\nmodem-manager = false",
      position && `position = { lat = ${position[0]}, lon = ${position[1]}, accuracy-m = 5 }`,
      ...channels.map((port) => `[[udp]]\ninterface = 'lo'\nport = ${port}`),
      // With no link of its own a node would take the host's Wi-Fi.
      channels.length === 0 && "[[udp]]\ninterface = 'none'",
      kiss && `[[kiss]]\n${kiss}`,
      meshtastic && `[[meshtastic]]\n${meshtastic}`,
      trusts && `[trust]\ndispatch = ['${trusts.key}']`,
      dispatch && `[dispatch]\nlisten = '${this.#listen}'`,
      map && "map = 'map.pmtiles'",
      calls && `[calls]\n${calls}`,
      guest && `[guest]\n${guest}`,
    ];
    writeFileSync(this.path('mayday.toml'), lines.filter(Boolean).join('\n'));
    return ['--config', this.path('mayday.toml')];
  }
}
