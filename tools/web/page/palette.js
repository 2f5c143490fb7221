// From a pixel's figures to its colour.

/** Blue to yellow, which the colour-blind see too; all light enough to be dimmed. */
const HUES = [
  [70, 90, 255],
  [40, 170, 230],
  [150, 210, 140],
  [255, 235, 40],
];
const LEVELS = 256;
const SHARE_BEYOND_SCALE = 0.01; // at each end, so that a few pixels do not set it
const MOST_SAMPLED = 20000; // pixels, which place those ends well enough

const SHADES = Array.from({ length: LEVELS }, (_, level) => {
  const place = (level / (LEVELS - 1)) * (HUES.length - 1);
  const below = Math.min(Math.floor(place), HUES.length - 2);
  return HUES[below].map((from, k) => from + (HUES[below + 1][k] - from) * (place - below));
});
const GREY = [110, 110, 110];
export const GRADIENT = `linear-gradient(to right, ${HUES.map((rgb) => `rgb(${rgb})`)})`;

/** @param {number} value @param {Span} scale */
export function hue(value, [low, high]) {
  const level = Math.round(((value - low) / (high - low)) * (LEVELS - 1));
  return Number.isNaN(level) ? GREY : SHADES[Math.min(Math.max(level, 0), LEVELS - 1)];
}

/**
 * The range of nearly all the known values; NaN without any.
 * @param {Float32Array} plane @returns {Span}
 */
export function bulk(plane) {
  const known = plane.filter((value) => !Number.isNaN(value));
  // A fixed stride could fall in step with the rows.
  const sample = known.length > MOST_SAMPLED ? scatteredSample(known) : known;
  const beyond = Math.floor(SHARE_BEYOND_SCALE * sample.length);
  sample.sort();
  return [Number(sample[beyond]), Number(sample[sample.length - 1 - beyond])];
}

/** @param {Float32Array} values */
function scatteredSample(values) {
  const golden = (Math.sqrt(5) - 1) / 2;
  const places = new Float32Array(MOST_SAMPLED);
  return places.map((_, k) => values[Math.floor(((k * golden) % 1) * values.length)]);
}

/**
 * Fills a canvas, pixel for pixel. Less light lets more of the dark behind it through.
 * @param {HTMLElement} target @param {number} width @param {number} height
 * @param {(index: number) => number[]} colourAt @param {(index: number) => number} lightAt 0 to 1
 */
export function paint(target, width, height, colourAt, lightAt) {
  const canvas = /** @type {HTMLCanvasElement} */ (target);
  const picture = new ImageData(width, height);
  const { data } = picture;
  for (let index = 0; index < width * height; index++) {
    const colour = colourAt(index);
    for (let k = 0; k < 3; k++) data[4 * index + k] = colour[k];
    data[4 * index + 3] = 255 * lightAt(index);
  }
  Object.assign(canvas, { width, height });
  /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d")).putImageData(picture, 0, 0);
}
