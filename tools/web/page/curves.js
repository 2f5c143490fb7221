// The decay with its residuals, and the lifetime density.
import { Chart, Zoom } from "./chart.js";
import { offerCsv, subjectOf } from "./csv.js";
import { colour, setText } from "./dom.js";
import { quantity } from "./format.js";
import { extremes, table } from "./rows.js";
import { logTicks, roundUp } from "./ticks.js";

export const DECAY_COLUMNS = ["time_ns", "counts", "fit", "residual", "irf"];
export const DENSITY_COLUMNS = ["time_ns", "density_per_ns", "lower_per_ns", "upper_per_ns"];
const LEAST_RESIDUAL_RANGE = 4;
const DENSITY_TAIL = 0.002; // of the peak: thinner than a pixel

/** @param {number} time_ns */
const xText = (time_ns) => quantity(time_ns, "ns", 4);

/** @param {Row[]} rows @param {number} column */
const numbers = (rows, column) =>
  rows.flatMap((row) => row[column]).flatMap((v) => (v === null ? [] : v));

/**
 * The counts set the range, but for a few nearly empty bins.
 * @param {Row[]} rows @returns {Span}
 */
function countRange(rows) {
  const counts = numbers(rows, 2)
    .filter((count) => count > 0)
    .sort((a, b) => a - b);
  const low = counts[Math.floor(counts.length / 50)];
  return [
    low < 10 ? Math.min(counts[0], 1) * 0.8 : low / 2,
    Math.max(counts[counts.length - 1] * 1.3, 10 * low),
  ];
}

/** @param {Row[]} rows @returns {Span} */
function residualRange(rows) {
  const [low, high] = extremes(numbers(rows, 1));
  const limit = Math.ceil(Math.max(-low, high, LEAST_RESIDUAL_RANGE));
  return [-limit, limit];
}

/** @param {Row[]} rows @returns {Span} */
function densityRange(rows) {
  const [low, high] = extremes(numbers(rows, 1));
  const peak = extremes(rows.map((row) => /** @type {number[]} */ (row[1] || [0, 0])[1]))[1];
  return [Math.max(Math.min(low, 0), -peak), Math.min(high, 2 * peak)];
}

/** @type {ChartSpec} */
export const countsChart = {
  series: {
    IRF: { color: colour("irf") },
    counts: { color: colour("counts"), strokeWidth: 0, drawPoints: true, pointSize: 1.3 },
    fit: { color: colour("fit"), strokeWidth: 1.3 },
  },
  log: true,
  yTicks: logTicks,
  range: countRange,
  xText,
  empty: "No decay curve",
};
const decayZoom = new Zoom("decay-unzoom");
const decay = new Chart("decay", decayZoom, { ...countsChart, stacked: true });
const residuals = new Chart("residuals", decayZoom, {
  series: { residual: { color: colour("counts"), strokeWidth: 0.8 } },
  range: residualRange,
  xText,
  empty: "No fit",
});
/** @type {ChartSpec} */
export const densityChart = {
  series: { density: { color: colour("lifetime"), strokeWidth: 1.6 } },
  band: true,
  range: densityRange,
  xText,
  empty: "No density",
};
const density = new Chart("density", new Zoom("density-unzoom"), densityChart);

/** @param {Result | null} result */
export function decayTable(result) {
  const curves = result && result.curves;
  return curves ? table(curves, [curves.counts, curves.fit, curves.residuals, curves.irf]) : [];
}

/** @param {Result | null} result */
export function densityTable(result) {
  const estimate = result && result.density;
  return estimate ? table(estimate, [estimate.values, estimate.lower, estimate.upper]) : [];
}

/** @param {Result | null} result @returns {Mark[]} */
function gateMarks(result) {
  const gates = (result && result.gates) || [];
  return gates.map(({ start_ns }, k) => ({ x: start_ns, text: `gate ${k + 1}` }));
}

/** @param {Chart} chart a `countsChart` @param {Result | null} result */
export function showCounts(chart, result) {
  const curves = result && result.curves;
  const rows = decayTable(result);
  /** @type {Span | null} */
  const span = curves
    ? [curves.t0_ns - curves.dt_ns / 2, curves.t0_ns + (rows.length - 0.5) * curves.dt_ns]
    : null;
  // A Gaussian's wings would run hundreds of decades off the canvas.
  chart.show(
    rows.map(([t, counts, fit, , irf]) => [t, irf && Math.max(irf, 1e-6), counts, fit]),
    span,
    gateMarks(result)
  );
}

/** @param {Result | null} result */
export function showDecay(result) {
  const curves = result && result.curves;
  const rows = decayTable(result);
  showCounts(decay, result);
  residuals.show(
    rows.map(([t, , , residual]) => [t, residual]),
    decay.fullSpan
  );
  setText("decay-y", curves ? `Counts per ${binWidth(curves.dt_ns)}` : "Counts");
  offerCsv("decay", subjectOf(result), curves && (() => [DECAY_COLUMNS, ...rows]));
}

/** @param {number} dt_ns */
function binWidth(dt_ns) {
  return dt_ns < 1 ? `${Number((1000 * dt_ns).toPrecision(3))} ps` : quantity(dt_ns, "ns");
}

/**
 * From 0 to a round time after which nothing could be seen.
 * @param {Density} estimate @returns {Span}
 */
function densitySpan({ t0_ns, dt_ns, values }) {
  const floor = DENSITY_TAIL * extremes(values.map(Number))[1];
  const last = values.map((value) => Number(value) > floor).lastIndexOf(true);
  const seen_ns = t0_ns + (Math.max(last, 0) + 1) * dt_ns;
  const step_ns = roundUp(Math.abs(seen_ns) / 10);
  return [
    Math.min(t0_ns, 0),
    Math.min(Math.ceil(seen_ns / step_ns) * step_ns, t0_ns + values.length * dt_ns),
  ];
}

/** @param {Chart} chart a `densityChart` @param {Result | null} result */
export function showEstimate(chart, result) {
  const estimate = result && result.density;
  const rows = densityTable(result);
  chart.show(
    rows.map(([t, value, lower, upper]) => [
      t,
      value === null
        ? null
        : [lower === null ? value : lower, value, upper === null ? value : upper],
    ]),
    estimate ? densitySpan(estimate) : null
  );
}

/** @param {Result | null} result */
export function showDensity(result) {
  const estimate = result && result.density;
  const rows = densityTable(result);
  showEstimate(density, result);
  setText("density-key", estimate ? estimate.method + (estimate.lower ? ", 95 %" : "") : "");
  offerCsv("density", subjectOf(result), estimate && (() => [DENSITY_COLUMNS, ...rows]));
}
