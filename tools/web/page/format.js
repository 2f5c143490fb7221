// Numbers as people write them.

export const UNKNOWN = "—";
const PREFIXES = ["", "k", "M", "G", "T", "P"];

/** @param {Maybe} value @param {number} digits */
export function significant(value, digits = 3) {
  if (value === null) return UNKNOWN;
  const rounded = Number(value.toPrecision(digits));
  const text = Math.abs(rounded) >= 10 ** digits ? rounded.toFixed(0) : value.toPrecision(digits);
  return value === 0 ? "0" : text.replace("-", "−");
}

/** @param {Maybe} value @param {string} unit @param {number} [digits] */
export function quantity(value, unit, digits) {
  return value === null ? UNKNOWN : `${significant(value, digits)} ${unit}`;
}

/** @param {Maybe} fraction @param {number} decimals */
export function percent(fraction, decimals = 1) {
  return fraction === null ? UNKNOWN : `${(100 * fraction).toFixed(decimals)} %`.replace("-", "−");
}

/**
 * 12345 gives ["12.3", "k"].
 * @param {number} value @param {number} digits
 */
export function scaled(value, digits = 3) {
  const rounded = Math.max(Math.abs(Number(value.toPrecision(digits))), 1);
  const step = Math.min(Math.floor(Math.log10(rounded) / 3), PREFIXES.length - 1);
  const whole = step === 0 && Number.isInteger(value);
  return [whole ? String(value) : significant(value / 1000 ** step, digits), PREFIXES[step]];
}

/** @param {Maybe} value @param {string} unit */
export function prefixed(value, unit = "") {
  return value === null ? UNKNOWN : (scaled(value).join(" ") + unit).trim();
}

/** @param {number} count */
export function grouped(count) {
  return count.toLocaleString("en-US").replace(/,/g, "\u202f");
}

/**
 * The error to two digits if they are below 30 and else to one, and the value to the same place.
 * @param {number} value @param {Maybe} error @returns {[string, string]}
 */
export function withError(value, error) {
  if (!error) return [significant(value, 4), ""];
  const decimals = Math.min(Math.max(-Math.floor(Math.log10(error / 3)), 0), 9);
  return [value.toFixed(decimals), `± ${error.toFixed(decimals)}`];
}

/** @param {Maybe} time_s */
export function duration(time_s) {
  if (time_s === null) return UNKNOWN;
  if (time_s < 0.1) return quantity(1000 * time_s, "ms");
  if (time_s < 100) return quantity(time_s, "s");
  const minutes = Math.floor(time_s / 60);
  return minutes < 60
    ? `${minutes} min ${Math.floor(time_s % 60)} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** @param {number} unix_s */
export function timeOfDay(unix_s) {
  return new Date(1000 * unix_s).toTimeString().slice(0, 8);
}

/**
 * Local, as "2025-03-01 14:05:09".
 * @param {number} unix_s
 */
export function dateAndTime(unix_s) {
  const offset_s = 60 * new Date(1000 * unix_s).getTimezoneOffset();
  return new Date(1000 * (unix_s - offset_s)).toISOString().slice(0, 19).replace("T", " ");
}

/** The present, fit for a file name. */
export function timeStamp() {
  const now = dateAndTime(Date.now() / 1000);
  return now.replace(" ", "_").replace(/:/g, "");
}

/** @param {Titled} run */
export function title({ name, labels }) {
  const pairs = Object.entries(labels || {}).map(([key, text]) => `${key}=${text}`);
  return [...(name ? [name] : []), ...pairs].join("; ");
}
