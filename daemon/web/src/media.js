// A call's attachments. They need the token, so they are fetched and shown by blob URL.

import { byId, element, setText } from './dom.js';
import { reason, size } from './format.js';

/** @import { Call, Media } from './call.js' */
/** @import { DispatchNode } from './node.js' */

/** @type {Record<string, string>} The endings that differ from the type's name. */
const ENDINGS = {
  'audio/amr-wb': 'awb',
  'audio/mpeg': 'mp3',
  'video/3gpp': '3gp',
  'video/quicktime': 'mov',
  'video/x-matroska': 'mkv',
  'video/x-msvideo': 'avi',
};

/**
 * SVG is a document that can hold scripts, so it is only offered as a file.
 * @param {string} type
 */
function playerFor(type) {
  if (type.startsWith('image/') && !type.includes('svg')) {
    return Object.assign(element('img'), { alt: 'Photo from the caller' });
  }
  const tag = type.startsWith('audio/') ? 'audio' : type.startsWith('video/') ? 'video' : null;
  return tag && Object.assign(element(tag), { controls: true });
}

class Attachment {
  #progress = element('progress');
  #caption = element('figcaption');
  figure = element('figure', '', this.#progress, this.#caption);
  #node;
  #asked = false;
  #dropped = false;
  #url = '';

  /** @param {DispatchNode} node */
  constructor(node) {
    this.#node = node;
    this.#progress.setAttribute('aria-label', 'Attachment received');
  }

  /**
   * @param {Call} call
   * @param {Media} media
   */
  show(call, media) {
    if (this.#asked) return;
    this.#progress.hidden = call.sealed;
    this.#progress.max = Math.max(1, media.bytes);
    this.#progress.value = media.received_bytes;
    if (call.sealed) {
      setText(this.#caption, `A sealed attachment of ${size(media.bytes)}, which this node cannot open`);
    } else if (media.complete) {
      void this.#load(call.id, media.id);
    } else {
      setText(this.#caption, `Attachment: ${size(media.received_bytes)} of ${size(media.bytes)} received`);
    }
  }

  drop() {
    this.#dropped = true;
    this.figure.remove();
    if (this.#url) URL.revokeObjectURL(this.#url);
  }

  /**
   * @param {string} call
   * @param {string} media
   */
  async #load(call, media) {
    this.#asked = true;
    setText(this.#caption, 'Loading the attachment…');
    let blob;
    try {
      blob = await this.#node.fetch(`incidents/${call}/media/${media}`);
    } catch (error) {
      const retry = element('button', '', 'Try again');
      retry.onclick = () => this.#load(call, media);
      this.#caption.replaceChildren(`The attachment did not load: ${reason(error)} `, retry);
      return;
    }
    if (this.#dropped) return;

    const player = playerFor(blob.type);
    this.#url = URL.createObjectURL(player ? blob : new Blob([blob], { type: 'application/octet-stream' }));
    const ending = (player && (ENDINGS[blob.type] ?? /\/(?:x-)?(\w+)/.exec(blob.type)?.[1])) || 'bin';
    const save = element('a', '', `Save the attachment (${size(blob.size)})`);
    Object.assign(save, { href: this.#url, download: `mayday-${call}-${media.slice(0, 8)}.${ending}` });
    this.#caption.replaceChildren(save);
    this.#progress.remove();
    if (!player) return;
    player.addEventListener('error', () => player.replaceWith(`This browser cannot show ${ending.toUpperCase()} files. Save it, and open it in another program.`));
    player.src = this.#url;
    this.figure.prepend(player);
  }
}

export class Attachments {
  /** @type {Map<string, Attachment>} Kept across updates, so that a clip goes on playing. */
  #shown = new Map();
  #node;

  /** @param {DispatchNode} node */
  constructor(node) {
    this.#node = node;
  }

  /** @param {Call} call */
  show(call) {
    const wanted = new Map(call.media.map((media) => [`${call.id}/${media.id}`, media]));
    for (const [key, attachment] of this.#shown) {
      if (wanted.has(key)) continue;
      attachment.drop();
      this.#shown.delete(key);
    }
    for (const [key, media] of wanted) {
      const attachment = this.#shown.get(key) ?? new Attachment(this.#node);
      if (!this.#shown.has(key)) byId('call-media').append(attachment.figure);
      this.#shown.set(key, attachment);
      attachment.show(call, media);
    }
  }
}
