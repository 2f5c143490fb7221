// The daemon's warnings, the gravest first.
import { create, setChildren, setText } from "./dom.js";

const SEVERITIES = ["failure", "doubt", "note"];

/**
 * Those of the gates say which gate they are about.
 * @param {Result} result
 */
function warningsOf({ warnings, gates }) {
  const known = new Set(warnings.map(({ text }) => text));
  const ofGates = (gates || []).flatMap((gate, k) =>
    gate.warnings
      .filter(({ text }) => !known.has(text))
      .map((warning) => ({ ...warning, text: `Gate ${k + 1}: ${warning.text}` }))
  );
  return [...warnings, ...ofGates];
}

/** @param {Notice} warning */
export function warningItem({ severity = "warning", text }) {
  return create("li", [create("b", [severity]), " ", text], severity);
}

/** @param {View} view */
export function showWarnings({ status, result }) {
  const all = [...(status ? status.warnings : []), ...(result ? warningsOf(result) : [])]
    .sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity))
    .filter(({ text }, k, sorted) => sorted.findIndex((other) => other.text === text) === k);
  setText("warnings-title", all.length > 1 ? `${all.length} warnings` : "Warnings");
  setChildren("warnings", all.map(warningItem));
}
