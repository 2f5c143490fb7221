// What the lifetime is made of: gates, components and scatter, as a table and as a download.
import { offerCsv, subjectOf } from "./csv.js";
import { element, row, setChildren } from "./dom.js";
import { UNKNOWN, percent, significant, withError } from "./format.js";

/** @type {(keyof Lifetime)[]} */
const FIGURES = [
  "mean_ns",
  "mean_err_ns",
  "amplitude_mean_ns",
  "amplitude_mean_err_ns",
  "chi2_reduced",
  "background_fraction",
  "scatter_fraction",
];
/** @type {(keyof Component)[]} */
const OF_COMPONENT = ["tau_ns", "tau_err_ns", "fraction", "fraction_err", "amplitude", "fixed"];

/** @param {Component} component */
function componentRow({ tau_ns, tau_err_ns, fraction, amplitude, fixed }) {
  const tau = fixed ? `${significant(tau_ns, 4)} fixed` : withError(tau_ns, tau_err_ns).join(" ");
  return row([tau + (fraction < 0 ? " rise" : ""), percent(fraction), percent(amplitude)]);
}

/**
 * None for a plain exponential, which the headline says all of.
 * @param {Lifetime | null} lifetime
 */
export function termRows(lifetime) {
  if (!lifetime) return [];
  const { components, scatter_fraction } = lifetime;
  const plain = components.length < 2 && !components.some(({ fixed }) => fixed);
  return [
    ...(plain ? [] : components.map(componentRow)),
    ...(scatter_fraction ? [row(["scatter", percent(scatter_fraction), ""])] : []),
  ];
}

/** @param {Gate} gate @param {number} index */
function gateRows({ lifetime, quality }, index) {
  const mean = lifetime ? withError(lifetime.mean_ns, lifetime.mean_err_ns).join(" ") : UNKNOWN;
  const heading = row([`Gate ${index + 1}: ${mean}, ${quality}`], `gate ${quality}`);
  heading.children[0].setAttribute("colspan", "3");
  return [heading, ...termRows(lifetime)];
}

/**
 * A row for the result, or for each of its gates.
 * @param {Result} result @returns {Entry[][]}
 */
function resultTable(result) {
  const { run, channel, duration_s, mu, gates } = result;
  const parts = gates || [{ ...result, start_ns: null, end_ns: null }];
  const lengths = parts.map(({ lifetime }) => (lifetime ? lifetime.components.length : 0));
  const numbers = Array.from({ length: Math.max(...lengths) }, (_, k) => k);
  return [
    [
      ...["run", "channel", "duration_s", "mu", "gate_start_ns", "gate_end_ns", "photons"],
      ...["quality", "warnings", ...FIGURES],
      ...numbers.flatMap((k) => OF_COMPONENT.map((key) => key.replace(/^[a-z]+/, `$&${k + 1}`))),
    ],
    ...parts.map(({ start_ns, end_ns, photons, quality, warnings, lifetime }) => [
      ...[run, channel, duration_s, mu, start_ns, end_ns, photons, quality],
      warnings.map(({ code, severity }) => `${code}:${severity}`).join(" "),
      ...FIGURES.map((key) => /** @type {Maybe} */ (lifetime && lifetime[key])),
      ...numbers
        .map((k) => lifetime && lifetime.components[k])
        .flatMap((component) => OF_COMPONENT.map((key) => (component ? component[key] : null))),
    ]),
  ];
}

/** @param {Result | null} result */
export function showTerms(result) {
  const gates = result && result.gates;
  const rows = gates ? gates.flatMap(gateRows) : termRows(result && result.lifetime);
  element("components").hidden = !rows.length;
  setChildren("component-rows", rows);
  offerCsv("result", subjectOf(result), result && (() => resultTable(result)));
}
