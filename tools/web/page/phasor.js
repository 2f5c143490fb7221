// The phasor on the semicircle of single exponentials, which is marked with their lifetimes.
import { element, setChildren, setText } from "./dom.js";
import { quantity } from "./format.js";
import { roundUp } from "./ticks.js";

const UNIT_PX = 300; // as drawn in index.html

/** @param {string} tag @param {Record<string, number>} attributes @param {string} text */
function shape(tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => node.setAttribute(name, value.toFixed(1)));
  node.textContent = text;
  return node;
}

/** @param {Maybe} frequency_mhz */
export function lifetimeMarks(frequency_mhz) {
  if (!frequency_mhz) return [];
  const omega_per_ns = (2 * Math.PI * frequency_mhz) / 1000;
  const marks = [];
  for (
    let tau_ns = roundUp(0.1 / omega_per_ns);
    tau_ns < 8 / omega_per_ns;
    tau_ns = roundUp(1.5 * tau_ns)
  ) {
    const angle = 2 * Math.atan(omega_per_ns * tau_ns);
    /** @param {number} radius */
    const at = (radius) => [
      UNIT_PX * (0.5 + radius * Math.cos(angle)),
      -UNIT_PX * radius * Math.sin(angle),
    ];
    const [cx, cy] = at(0.5);
    const [x, y] = at(0.44 - 0.025 * Math.abs(Math.cos(angle)));
    marks.push(
      shape("circle", { cx, cy, r: 2 }),
      shape("text", { x, y }, `${Number(tau_ns.toPrecision(1))} ns`)
    );
  }
  return marks;
}

/** @param {Result | null} result */
export function showPhasor(result) {
  const phasor = result && result.phasor;
  const point = element("phasor-point");
  point.setAttribute("visibility", phasor ? "visible" : "hidden");
  setChildren("phasor-scale", lifetimeMarks(phasor && phasor.frequency_mhz));
  setText(
    "phasor-note",
    phasor
      ? `g ${phasor.g.toFixed(3)}, s ${phasor.s.toFixed(3)} ` +
          `at ${quantity(phasor.frequency_mhz, "MHz")}`
      : "none"
  );
  if (phasor) {
    point.setAttribute("cx", String(UNIT_PX * phasor.g));
    point.setAttribute("cy", String(-UNIT_PX * phasor.s));
  }
}
