// Lifetime and count rate against the time of day, for as long as the page has watched them.
import { Chart, Zoom } from "./chart.js";
import { offerCsv } from "./csv.js";
import { colour } from "./dom.js";
import { timeOfDay } from "./format.js";
import { band, fromZero, lifetimeRange } from "./rows.js";
import { clockTicks, linearTicks } from "./ticks.js";

const KEPT_S = 600;
const LEAST_SPAN_S = 20;
const LEAST_STEP_S = 0.25;

/** One quantity of one channel. Its line breaks between runs and where nothing was seen. */
class History {
  constructor() {
    /** @type {Row[]} */
    this.rows = [];
  }

  /** @param {number} time_s @param {Cell} cell @param {number} leastStep_s */
  add(time_s, cell, leastStep_s = 0) {
    const last = this.rows[this.rows.length - 1];
    if (last && time_s < last[0] - LEAST_SPAN_S)
      this.rows = []; // The clock was set back.
    else if (last && time_s <= last[0] + leastStep_s) return;
    this.rows.push([time_s, cell]);
    while (this.rows[0][0] < time_s - KEPT_S) this.rows.shift();
  }

  interrupt() {
    const last = this.rows[this.rows.length - 1];
    if (last && last[1] !== null) this.add(last[0] + 1e-4, null);
  }
}

const zoom = new Zoom("trend-unzoom");
const common = { xTicks: clockTicks, yTicks: linearTicks(22), xText: timeOfDay };
const lifetimeChart = new Chart("lifetime-trend", zoom, {
  ...common,
  series: { lifetime: { color: colour("lifetime"), strokeWidth: 1.6, pointSize: 3 } },
  errors: true,
  stacked: true,
  range: lifetimeRange,
  empty: "No lifetime seen",
});
const rateChart = new Chart("rate-trend", zoom, {
  ...common,
  series: { rate: { color: colour("counts"), strokeWidth: 1.6, pointSize: 3 } },
  range: fromZero,
  empty: "No rate seen",
});

/** @type {Map<number | null, {lifetime: History, rate: History}>} */
const histories = new Map();
/** @type {WeakMap<number[], string>} */
const qualities = new WeakMap();
let run = "";
let shown = "";

/** @param {number | null} channel */
function historyOf(channel) {
  const history = histories.get(channel) || { lifetime: new History(), rate: new History() };
  histories.set(channel, history);
  return history;
}

/** @param {View} view */
function remember({ status, result, channel }) {
  const now = status ? `${status.started} ${status.run}` : "";
  histories.forEach(({ lifetime, rate }, number) => {
    if (now !== run || number !== channel || !result) lifetime.interrupt();
    if (!status || status.state !== "acquiring") rate.interrupt();
  });
  run = now;
  if (status && status.state === "acquiring") {
    status.channels.forEach((each) => historyOf(each.channel).rate.add(status.time, each.rate_hz));
  }
  if (result) {
    const { lifetime } = result;
    const cell = lifetime && band(lifetime.mean_ns, lifetime.mean_err_ns);
    if (Array.isArray(cell)) qualities.set(cell, result.quality);
    historyOf(result.channel).lifetime.add(result.time, cell, result.final ? 0 : LEAST_STEP_S);
  }
}

/** @param {number | null} channel @returns {Entry[][]} */
function trendTable(channel) {
  const { lifetime, rate } = historyOf(channel);
  const rows = [
    ...lifetime.rows.flatMap(([time_s, cell]) => {
      if (!Array.isArray(cell)) return [];
      const error_ns = Number((cell[2] - cell[1]).toPrecision(6)) || null;
      return [[time_s, cell[1], error_ns, null, qualities.get(cell) || null]];
    }),
    ...rate.rows.flatMap(([time_s, cell]) =>
      cell === null ? [] : [[time_s, null, null, Number(cell), null]]
    ),
  ];
  return [
    ["unix_time_s", "lifetime_ns", "lifetime_err_ns", "rate_hz", "quality"],
    ...rows.sort((a, b) => Number(a[0]) - Number(b[0])),
  ];
}

/** @param {View} view */
export function showTrend(view) {
  remember(view);
  const { lifetime, rate } = historyOf(view.channel);
  const times_s = [...lifetime.rows, ...rate.rows].map(([time_s]) => time_s);
  const last_s = Math.max(...times_s);
  const first_s = Math.max(Math.min(...times_s), last_s - KEPT_S);
  const now = `${view.channel} ${times_s.length} ${last_s}`;
  if (now === shown) return;
  shown = now;
  /** @type {Span | null} */
  const span = times_s.length
    ? [first_s - 0.5, Math.max(last_s + 0.5, first_s + LEAST_SPAN_S)]
    : null;
  lifetimeChart.show(lifetime.rows, span);
  rateChart.show(rate.rows, span);
  offerCsv("trend", `ch${view.channel}`, span && (() => trendTable(view.channel)));
}
