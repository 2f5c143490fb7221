// The detector: its efficiency against the time since its last count, and the advice on the light.
import { Chart, Zoom } from "./chart.js";
import { offerCsv, subjectOf } from "./csv.js";
import { colour, element, setText } from "./dom.js";
import { quantity } from "./format.js";
import { band } from "./rows.js";
import { exponentTicks } from "./ticks.js";

const MOST_EFFICIENCY = 2; // Twilight piles up far higher, in one point at the edge.

// x is the decimal logarithm of the age.
const chart = new Chart("recovery", new Zoom("recovery-unzoom"), {
  series: { efficiency: { color: colour("counts"), strokeWidth: 1.4 } },
  errors: true,
  range: (rows) => {
    const values = rows.map(([, cell]) => (Array.isArray(cell) ? cell[1] : 0));
    return [0, Math.min(1.2 * Math.max(1, ...values), MOST_EFFICIENCY)];
  },
  xTicks: exponentTicks,
  xText: (x) => quantity(10 ** x, "ns"),
  empty: "No recovery measured",
});

/** @param {string} name @param {Maybe} age_ns @returns {Mark[]} */
function mark(name, age_ns) {
  return age_ns ? [{ x: Math.log10(age_ns), text: `${name} ${quantity(age_ns, "ns")}` }] : [];
}

/** @param {Result | null} result */
export function showRecovery(result) {
  const curve = result && result.pileup.recovery;
  const points = curve
    ? curve.age_ns.map((age_ns, k) => [age_ns, curve.efficiency[k], curve.efficiency_err[k]])
    : [];
  /** @type {Row[]} */
  const rows = points
    .filter(([age_ns]) => age_ns)
    .map(([age_ns, value, error]) => [Math.log10(Number(age_ns)), band(value, error)]);
  const marks = result
    ? [...mark("dead", result.pileup.dead_time_ns), ...mark("guard", result.pileup.guard_ns)]
    : [];
  chart.show(rows, rows.length > 1 ? [rows[0][0], rows[rows.length - 1][0]] : null, marks);
  offerCsv(
    "recovery",
    subjectOf(result),
    curve && (() => [["age_ns", "efficiency", "efficiency_err"], ...points])
  );
}

/** @param {Result | null} result */
export function showAdvice(result) {
  const advice = result && result.advice;
  element("advice-card").hidden = !advice;
  setText("advice", advice ? advice.text : "");
}
