// Where the axes get their marks.
import { scaled, timeOfDay } from "./format.js";

const ROUND_STEPS = [1, 2, 5, 10];
const CLOCK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300];

/**
 * The next of 1, 2, 5, 10, 20 and so on.
 * @param {number} value
 */
export function roundUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * (ROUND_STEPS.find((step) => step * decade >= value) || 10);
}

/**
 * @param {number} low @param {number} high @param {number} step
 * @param {(value: number) => string} text
 */
function multiples(low, high, step, text) {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step + 1e-9) - first + 1, 100);
  return Array.from({ length }, (_, k) => (first + k) * step).map((v) => ({ v, label: text(v) }));
}

/** @param {number} value @param {number} step */
function label(value, step) {
  if (step < 1000 || value === 0) {
    return value.toFixed(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0)).replace("-", "−");
  }
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(step)) + 1;
  return scaled(value, Math.max(digits, 1)).join(" ");
}

/** @param {number} spacing_px @returns {Ticker} */
export function linearTicks(spacing_px) {
  return (low, high, pixels) => {
    let step = roundUp((high - low) / Math.max(pixels / spacing_px, 2));
    // One mark alone gives no scale.
    if (Math.floor(high / step) <= Math.ceil(low / step)) step = roundUp(step / 2.6);
    return multiples(low, high, step, (value) => label(value, step));
  };
}

/**
 * Powers of ten; round numbers where the range is too short for those.
 * @type {Ticker}
 */
export function logTicks(low, high, pixels) {
  const decades = Math.log10(high / low);
  if (decades < 1) return linearTicks(45)(low, high, pixels);
  const ticks = [];
  const stride = Math.ceil((decades * 20) / Math.max(pixels, 20));
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += stride) {
    const raised = String(power).replace(/./g, (c) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(c)]);
    if (decades >= 2) ticks.push({ v: 10 ** power, label: `10${raised}` });
    else
      ticks.push(...[1, 2, 5].map((m) => m * 10 ** power).map((v) => ({ v, label: label(v, v) })));
  }
  return ticks.filter(({ v }) => v >= low && v <= high);
}

/** @type {Ticker} */
export function clockTicks(low, high, pixels) {
  const least_s = ((high - low) * 85) / pixels;
  return multiples(low, high, CLOCK_STEPS_S.find((step) => step >= least_s) || 600, timeOfDay);
}

/**
 * For an axis that holds decimal logarithms.
 * @type {Ticker}
 */
export function exponentTicks(low, high, pixels) {
  return logTicks(10 ** low, 10 ** high, pixels / 2).map((tick) => ({
    ...tick,
    v: Math.log10(tick.v),
  }));
}
