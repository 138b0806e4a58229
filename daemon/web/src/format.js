const grouped = new Intl.NumberFormat('en');

/** @param {number} number */
export const count = (number) => grouped.format(number);

/**
 * @param {number} number
 * @param {string} noun
 */
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;

/** @param {number} seconds */
export function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const [minutes, hours] = [Math.floor(whole / 60), Math.floor(whole / 3600)];
  if (whole < 60) return `${whole} s`;
  if (minutes < 60) return `${minutes} min`;
  if (hours < 48) return `${hours} h ${minutes % 60} min`;
  return `${Math.floor(hours / 24)} d ${hours % 24} h`;
}

/**
 * @param {number} seconds
 * @param {boolean} atLeast The age may leave out time that a device spent switched off.
 */
export const age = (seconds, atLeast) => `${atLeast ? 'at least ' : ''}${duration(seconds)}`;

const clock = new Intl.DateTimeFormat([], { timeStyle: 'medium', hourCycle: 'h23' });
const calendar = new Intl.DateTimeFormat([], { dateStyle: 'medium' });

/**
 * In the browser's time zone, with the date unless that is today.
 * @param {Date | string} time
 */
export function timeOfDay(time) {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return today ? clock.format(date) : `${calendar.format(date)} ${clock.format(date)}`;
}

/**
 * Rounds up, since most lengths here are errors.
 * @param {number} metres
 */
export function length(metres) {
  return metres < 1000 ? `${Math.ceil(metres)} m` : `${count(Math.ceil(metres / 100) / 10)} km`;
}

/** @param {string} text As it would be sent. */
export const bytesIn = (text) => new TextEncoder().encode(text.trim()).length;

/** @param {number} bytes */
export const size = (bytes) => (bytes < 1024 ? `${bytes} B` : `${count(Math.floor(bytes / 1024))} KiB`);

/**
 * @param {number} lat
 * @param {number} digits
 */
export const latitude = (lat, digits) => `${Math.abs(lat).toFixed(digits)}° ${lat < 0 ? 'S' : 'N'}`;

/**
 * @param {number} lon
 * @param {number} digits
 */
export const longitude = (lon, digits) => `${Math.abs(lon).toFixed(digits)}° ${lon < 0 ? 'W' : 'E'}`;

/** @param {{lat: number, lon: number}} point */
export function coordinates({ lat, lon }, digits = 5) {
  return `${latitude(lat, digits)}, ${longitude(lon, digits)}`;
}

/**
 * Keeps a name in another script from reordering the sentence around it.
 * @param {string} name
 */
export const isolate = (name) => `\u2068${name.replace(/\p{Bidi_Control}/gu, '')}\u2069`;

const languages = new Intl.DisplayNames('en', { type: 'language', languageDisplay: 'standard' });

/** @param {string} tag It comes from another node, and may be empty or malformed. */
export function languageName(tag) {
  try {
    return languages.of(tag) ?? tag;
  } catch {
    return tag && isolate(tag);
  }
}

/** @param {unknown} error */
export const reason = (error) => (error instanceof Error ? error.message : String(error));
