// A guest's phone with no browser. Each has a loopback address of its own, by which the hotspot tells it from others.

import assert from 'node:assert/strict';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';

export class Phone {
  #hotspot;
  #address;
  #language;
  #cookie = '';

  /** `hotspot` is the guest listener's `IP:PORT`. Phones with the same `number` share an address, but no cookie. */
  constructor(hotspot, number, language = 'en') {
    this.#hotspot = hotspot;
    this.#address = `127.0.${1 + (number >> 7)}.${1 + (number % 128)}`;
    this.#language = language;
  }

  call(fields) {
    return this.#send('/call', fields);
  }

  saySafe(fields) {
    return this.#send('/safe', fields);
  }

  look() {
    return this.#send('/');
  }

  async #send(path, fields) {
    const headers = { 'Accept-Language': this.#language, 'Content-Type': 'application/x-www-form-urlencoded', Cookie: this.#cookie };
    const options = { method: fields ? 'POST' : 'GET', headers, localAddress: this.#address, agent: false };
    const response = await new Promise((resolve, reject) => {
      request(`http://${this.#hotspot}${path}`, options, resolve).on('error', reject).end(String(new URLSearchParams(fields)));
    });
    const page = await text(response);
    assert.equal(response.statusCode, fields ? 303 : 200, page);
    this.#cookie = response.headers['set-cookie']?.find((it) => it.startsWith('guest'))?.split(';')[0] ?? this.#cookie;
    return page;
  }
}
