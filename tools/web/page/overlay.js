// The chosen runs' decays or densities on one chart.
import { Chart, Zoom } from "./chart.js";
import { offerCsv } from "./csv.js";
import { DECAY_COLUMNS, DENSITY_COLUMNS, decayTable, densityTable } from "./curves.js";
import { create, field, setChildren } from "./dom.js";
import { quantity } from "./format.js";
import { extremes } from "./rows.js";
import { logTicks } from "./ticks.js";

/** After Okabe and Ito, whose colours the colour-blind can tell apart; grey stands for black. */
export const COLOURS = ["#56b4e9", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#d55e00", "#bbb"];
const FAINTEST = 1e-5; // of the peak; a density's tail falls without end

const zoom = new Zoom("overlay-unzoom");
const chart = new Chart("overlay", zoom, {
  series: {},
  log: true,
  ragged: true,
  yTicks: logTicks,
  range: (rows) => {
    const values = rows.flatMap(([, ...cells]) => cells.map(Number)).filter((value) => value > 0);
    const [least, most] = extremes(values);
    return [Math.max(least, FAINTEST * most), 1.3 * most];
  },
  xText: (time_ns) => quantity(time_ns, "ns", 4),
  empty: "Tick runs to overlay them",
});

/** @param {Choice} choice */
const shortName = ({ run, channel }) => `run ${run.run} ch ${channel}`;

/** @param {Choice} choice @param {string} tint */
function key(choice, tint) {
  const words = [shortName(choice), choice.run.name, choice.problem].filter(Boolean);
  const span = create("span", [words.join(": ")], "key");
  span.style.setProperty("--key", tint);
  return span;
}

/**
 * Each run has its own times, so a row holds only the curves that have a point there.
 * @param {Maybe[][][]} tables @returns {Row[]}
 */
function scaledToPeaks(tables) {
  /** @type {Map<Maybe, Row>} */
  const rows = new Map();
  tables.forEach((points, k) => {
    const peak = extremes(points.map(([, value]) => Number(value)))[1];
    for (const [time_ns, value] of points.filter((point) => Number(point[1]) > 0)) {
      /** @type {Row} */
      const row = rows.get(time_ns) || [Number(time_ns), ...tables.map(() => null)];
      row[k + 1] = Math.max(Number(value) / peak, FAINTEST ** 2);
      rows.set(time_ns, row);
    }
  });
  return [...rows.values()].sort((a, b) => a[0] - b[0]);
}

/** @param {(Choice | null)[]} chosen by colour */
export function showOverlay(chosen) {
  const kind = field("overlay-kind").value;
  const [tableOf, columns] =
    kind === "decay" ? [decayTable, DECAY_COLUMNS] : [densityTable, DENSITY_COLUMNS];
  const shown = chosen.flatMap((choice, k) =>
    choice ? [{ choice, color: COLOURS[k], points: tableOf(choice.result) }] : []
  );
  const rows = scaledToPeaks(shown.map(({ points }) => points));
  const series = shown.map(({ choice, color }) => [shortName(choice), { color, strokeWidth: 1.3 }]);
  chart.setSeries(Object.fromEntries(series));
  chart.show(rows, rows.length > 1 ? [rows[0][0], rows[rows.length - 1][0]] : null);
  setChildren(
    "overlay-keys",
    shown.map(({ choice, color }) => key(choice, color))
  );
  const table = () => [
    ["run", "name", "channel", ...columns],
    ...shown.flatMap(({ choice: { run, channel }, points }) =>
      points.map((point) => [run.run, run.name, channel, ...point])
    ),
  ];
  offerCsv("overlay", kind, rows.length ? table : null);
  field("overlay-kind").onchange = () => {
    zoom.set(null);
    showOverlay(chosen);
  };
}
