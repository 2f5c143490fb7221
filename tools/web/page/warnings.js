// The daemon's warnings, the gravest first.
import { create, setChildren, setText } from "./dom.js";

/** These say that there is no lifetime, or that it may be off by far more than its error. */
const GRAVE = new Set([
  "no-sync",
  "no-decay",
  "too-few-photons",
  "fit-failed",
  "irf-unusable",
  "bad-range",
  "poor-fit",
  "lifetime-long",
  "lifetime-unresolved",
  "detector-saturated",
  "period-mismatch",
  "pileup-mismatch",
  "irf-wide",
  "component-missing",
]);

/** @param {Result | null} result */
export function isDoubtful(result) {
  return Boolean(result && result.warnings.some(({ code }) => GRAVE.has(code)));
}

/** @param {View} view */
export function showWarnings({ status, result }) {
  const ofResult = result ? result.warnings : [];
  const grave = ofResult.filter(({ code }) => GRAVE.has(code));
  const all = [...grave, ...(status ? status.warnings : []), ...ofResult];
  const texts = [...new Set(all.map(({ text }) => text))];
  setText("warnings-title", texts.length > 1 ? `${texts.length} warnings` : "Warnings");
  setChildren(
    "warnings",
    texts.map((text) => create("li", [text]))
  );
}
