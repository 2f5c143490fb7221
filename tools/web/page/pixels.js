// How the image's pixels are spread: the histogram of their lifetimes, and their phasors.
import { Chart, Zoom } from "./chart.js";
import { offerCsv, subjectOf } from "./csv.js";
import { colour, element, setChildren, setText } from "./dom.js";
import { significant } from "./format.js";
import { hue, paint } from "./palette.js";
import { lifetimeMarks } from "./phasor.js";
import { fromZero } from "./rows.js";

const BINS = 100;
/** The phasor plot's cells: as index.html places its canvas, from 0 to 1.05 and to 0.55. */
const CELLS_PER_UNIT = 120;
const [COLUMNS, ROWS] = [126, 66];

const histogram = new Chart("image-histogram", new Zoom("pixels-unzoom"), {
  series: { pixels: { color: colour("counts"), fillGraph: true, stepPlot: true } },
  range: fromZero,
  xText: (value) => significant(value),
  empty: "Too few photons",
});

/**
 * The lower edge of each bin, and its pixels.
 * @param {Float32Array} plane @param {Span} scale @returns {[number, number][]}
 */
function count(plane, [low, high]) {
  const width = (high - low) / BINS;
  const counts = new Uint32Array(BINS);
  for (const value of plane) {
    if (value >= low && value < high) counts[Math.floor((value - low) / width)]++;
  }
  return Array.from(counts, (pixels, k) => [Number((low + k * width).toPrecision(10)), pixels]);
}

/**
 * A cell is as bright as it has pixels, in the hue of their mean.
 * @param {Picture} picture @param {Float32Array} plane @param {Span} scale
 */
function paintPhasors({ values: { g, s } }, plane, scale) {
  const counts = new Uint32Array(COLUMNS * ROWS);
  const sums = new Float64Array(COLUMNS * ROWS);
  plane.forEach((value, index) => {
    const column = Math.floor(g[index] * CELLS_PER_UNIT);
    const row = ROWS - 1 - Math.floor(s[index] * CELLS_PER_UNIT);
    if (column >= 0 && column < COLUMNS && row >= 0 && row < ROWS && !Number.isNaN(value)) {
      counts[row * COLUMNS + column]++;
      sums[row * COLUMNS + column] += value;
    }
  });
  const most = Math.log1p(Math.max(...counts, 1));
  /** @param {number} cell */
  const colourAt = (cell) => hue(sums[cell] / counts[cell], scale);
  paint(element("phasors"), COLUMNS, ROWS, colourAt, (cell) => Math.log1p(counts[cell]) / most);
}

/**
 * @param {Picture} picture @param {Float32Array} plane the one that gives the hues
 * @param {Span} scale @param {string} meaning
 */
export function showPixels(picture, plane, scale, meaning) {
  const rows = count(plane, scale);
  histogram.show(rows.some(([, pixels]) => pixels) ? rows : [], scale);
  setText("histogram-x", meaning);
  const from = plane === picture.values.mean_ns ? "from_ns" : "from_fraction";
  offerCsv("pixels", subjectOf(picture), () => [[from, "pixels"], ...rows]);
  paintPhasors(picture, plane, scale);
  setChildren("phasors-scale", lifetimeMarks(picture.frequency_mhz));
}
