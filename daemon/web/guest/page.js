// Keeps the guest page up to date, and sends photos. It is ES5, for old phones' sign-in windows.
(function () {
  'use strict';

  var POLL_MS = 3000;
  var PATIENCE_MS = 20000;
  var PHOTO_SIDE = 1024;
  // A larger photo would take too long to cross the mesh.
  var PHOTO_BYTES = 80000;
  var BOXES = ['text', 'where', 'people', 'name', 'safe-name', 'safe-text', 'code'];
  // Whose draft this is. It is empty until the guest has sent something.
  var guest = byId('links') ? byId('links').getAttribute('data-guest') : '';
  var isHandingOn = false;

  /** @param {string} id */
  function byId(id) {
    return /** @type {HTMLInputElement} */ (document.getElementById(id));
  }

  /**
   * Posts `body`, or with none gets a document. The status is 0 if the hotspot did not answer.
   * @param {string} route
   * @param {string | ArrayBuffer | null} body
   * @param {(request: XMLHttpRequest) => void} [done]
   */
  function ask(route, body, done) {
    var request = new XMLHttpRequest();
    var url = byId('links').getAttribute('data-' + route) || '';
    // A message that is on the page must stay there, however many follow it.
    if (byId('conversation')) url += '&from=' + byId('conversation').getAttribute('data-first');
    request.open(body ? 'POST' : 'GET', url);
    request.timeout = PATIENCE_MS;
    if (!body) request.responseType = 'document';
    request.onreadystatechange = function () {
      if (request.readyState === 4 && done) done(request);
    };
    request.send(body);
  }

  /** @param {(store: Storage) => void} job */
  function stored(job) {
    try {
      job(sessionStorage);
    } catch (_) {
      // This window has no storage.
    }
  }

  function keepDraft() {
    stored(function (store) {
      BOXES.forEach(function (id) { store.setItem(guest + id, byId(id).value); });
    });
  }

  /** @param {Storage} store */
  function restoreDraft(store) {
    // A form that got no answer is followed by Back or a reload, and is still a draft.
    var sent = store.getItem('sent');
    if (performance.navigation.type) sent = null;
    store.removeItem('sent');
    BOXES.forEach(function (id) {
      var box = byId(id);
      var draft = store.getItem(guest + id) || store.getItem(id);
      store.removeItem(id);
      if (!draft || box.value || (box.form && pathOf(box.form) === sent)) return;
      box.value = draft;
      for (var part = box.parentElement; part; part = part.parentElement) {
        if (part.tagName === 'DETAILS') part.setAttribute('open', '');
      }
    });
    keepDraft();
  }

  /** @param {Element} form */
  function pathOf(form) {
    return (form.getAttribute('action') || '').replace(/\?.*/, '');
  }

  function startAgain() {
    location.replace(byId('check').getAttribute('formaction') || '/');
  }

  /**
   * Makes `old` like `fresh`. It touches only what differs, so only that is announced.
   * @param {Element} old
   * @param {Element} fresh
   */
  function patch(old, fresh) {
    if (old.isEqualNode(fresh)) return;
    /** @type {Element[]} */
    var parts = [].slice.call(fresh.children);
    var ids = parts.map(function (part) { return part.id; });
    if (!ids[0]) {
      if (old.parentNode) old.parentNode.replaceChild(document.importNode(fresh, true), old);
      return;
    }
    [].slice.call(old.attributes).forEach(function (/** @type {Attr} */ attribute) {
      if (!fresh.hasAttribute(attribute.name)) old.removeAttribute(attribute.name);
    });
    [].slice.call(fresh.attributes).forEach(function (/** @type {Attr} */ attribute) {
      if (old.getAttribute(attribute.name) !== attribute.value) old.setAttribute(attribute.name, attribute.value);
    });
    [].slice.call(old.children).forEach(function (/** @type {Element} */ part) {
      if (ids.indexOf(part.id) < 0) old.removeChild(part);
    });
    parts.forEach(function (part, index) {
      var here = old.children[index] || null;
      var known = byId(part.id);
      if (!known || known !== here) old.insertBefore(known || document.importNode(part, true), here);
      if (known) patch(known, part);
    });
  }

  // Scrolls to the latest reply, unless that would disturb someone who is typing.
  function revealReply() {
    var replies = document.querySelectorAll('[data-from=dispatch]');
    var reply = replies[replies.length - 1];
    var focus = document.activeElement;
    if (!reply || (focus && /^(INPUT|TEXTAREA)$/.test(focus.tagName))) return;
    var top = reply.getBoundingClientRect().top;
    if (top < 0 || top > innerHeight - 60) reply.scrollIntoView();
  }

  /** @param {() => void} [then] */
  function refresh(then) {
    ask('live', null, function (request) {
      var fresh = request.status === 200 && request.response && request.response.getElementById('live');
      byId('unreachable').hidden = Boolean(fresh);
      if (fresh) {
        patch(byId('live'), fresh);
        var unshown = fresh.getAttribute('data-unshown');
        if (unshown && !document.hidden) {
          revealReply();
          ask('shown', 'ids=' + unshown);
        }
      } else if (request.status === 403 && !isHandingOn) {
        // The phone was handed on in another tab.
        stored(function (store) { store.clear(); });
        startAgain();
      } else if (request.status === 410 && !BOXES.some(function (id) { return byId(id).value; })) {
        // This hotspot does not have the guest's call, so the form must come back. Not every window
        // can carry typing over, so a page with typing stays. Its Send button raises a call here.
        startAgain();
      }
      if (then) then();
    });
  }

  function poll() {
    setTimeout(function () { refresh(poll); }, POLL_MS);
  }

  /**
   * Drawing the picture again also leaves out what the camera noted in it.
   * @param {HTMLImageElement} image
   */
  function shrink(image) {
    var canvas = document.createElement('canvas');
    var pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext('2d'));
    var scale = Math.min(1, PHOTO_SIDE / Math.max(image.width, image.height));
    var jpeg;
    do {
      canvas.width = Math.ceil(image.width * scale);
      canvas.height = Math.ceil(image.height * scale);
      pen.fillStyle = '#fff';
      pen.fillRect(0, 0, canvas.width, canvas.height);
      pen.drawImage(image, 0, 0, canvas.width, canvas.height);
      jpeg = atob(canvas.toDataURL('image/jpeg', 0.6).split(',')[1] || '');
      scale *= 0.8;
    } while (jpeg.length > PHOTO_BYTES);
    var bytes = new Uint8Array(jpeg.length);
    for (var i = 0; i < jpeg.length; i++) bytes[i] = jpeg.charCodeAt(i);
    return bytes.buffer;
  }

  function sendPhoto() {
    var input = byId('photo');
    var file = input.files && input.files[0];
    var news = byId('photo-news');
    var reader = new FileReader();
    var image = new Image();
    /** @param {string | null} words */
    function finish(words) {
      news.textContent = words;
      input.value = '';
    }
    function fail() {
      finish(news.getAttribute('data-failed'));
    }
    if (!file) return;
    news.textContent = news.getAttribute('data-busy');
    reader.onerror = image.onerror = fail;
    reader.onload = function () { image.src = String(reader.result); };
    image.onload = function () {
      ask('photo', shrink(image), function (request) {
        var isExplained = /^text\/plain/.test(request.getResponseHeader('Content-Type') || '');
        if (request.status === 204) refresh(function () { finish(''); });
        else if (isExplained) finish(request.responseText);
        else fail();
      });
    };
    reader.readAsDataURL(file);
  }

  stored(restoreDraft);
  addEventListener('input', keepDraft);
  addEventListener('submit', function (event) {
    var path = pathOf(/** @type {Element} */ (event.target));
    isHandingOn = path === '/new';
    stored(function (store) {
      if (isHandingOn) store.clear();
      else store.setItem('sent', path);
    });
  });
  // A page that Back takes from the browser's memory may be the last person's.
  addEventListener('pageshow', function (event) {
    if (event.persisted) location.reload();
  });
  if (!byId('live')) return;
  byId('check').hidden = true;
  poll();
  document.addEventListener('visibilitychange', function () {
    if (!document.hidden) refresh();
  });
  if (byId('photos') && 'FileReader' in window && 'Uint8Array' in window) {
    byId('photos').hidden = false;
    byId('photo').addEventListener('change', sendPhoto);
  }
})();
