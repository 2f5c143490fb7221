// The run's slices: lifetime and count rate against the time in the stream.
import { Chart, Zoom } from "./chart.js";
import { offerCsv } from "./csv.js";
import { colour, element, setText } from "./dom.js";
import { grouped, quantity } from "./format.js";
import { ask, onChange } from "./http.js";
import { band, fromZero, lifetimeRange } from "./rows.js";

const MOST_KEPT = 100000; // as many as the daemon keeps
const MOST_POINTS = 1000; // about one to a pixel
const REST_MS = 500;
/** @type {(keyof Slice)[]} */
const COLUMNS = [
  "index",
  "start_s",
  "duration_s",
  "photons",
  "mu",
  "mean_ns",
  "mean_err_ns",
  "quality",
  "gap",
];

/** @type {Slice[]} */
let slices = [];
let subject = "";

const zoom = new Zoom("slices-unzoom", draw);
const common = { xText: (/** @type {number} */ time_s) => quantity(time_s, "s", 6) };
const lifetimeChart = new Chart("slice-lifetimes", zoom, {
  ...common,
  series: {
    good: { color: colour("lifetime"), strokeWidth: 1.4, pointSize: 2 },
    doubtful: { color: colour("warning"), strokeWidth: 1.4, pointSize: 2 },
  },
  errors: true,
  stacked: true,
  range: lifetimeRange,
  empty: "No slice has a lifetime",
});
const rateChart = new Chart("slice-rates", zoom, {
  ...common,
  series: { rate: { color: colour("counts"), strokeWidth: 1.4, pointSize: 2 } },
  range: fromZero,
  empty: "No rate",
});

/** @param {Slice} slice */
const end_s = (slice) => slice.start_s + slice.duration_s;

/** @param {Slice[]} group @param {(slice: Slice) => number} term */
const sum = (group, term) => group.reduce((total, slice) => total + term(slice), 0);

/**
 * One point for neighbours, weighted by their photons: weights from the errors would favour the
 * short lifetimes. One doubtful slice makes it doubtful.
 * @param {Slice[]} group
 */
function merge(group) {
  const fitted = group.filter(({ mean_ns }) => mean_ns !== null);
  const photons = sum(fitted, (slice) => slice.photons);
  const mean_ns = sum(fitted, (slice) => slice.photons * Number(slice.mean_ns)) / photons;
  const variance = sum(fitted, (slice) => (slice.photons * Number(slice.mean_err_ns)) ** 2);
  const cell = photons ? band(mean_ns, Math.sqrt(variance) / photons) : null;
  const duration_s = sum(group, (slice) => slice.duration_s);
  return {
    time_s: (group[0].start_s + end_s(group[group.length - 1])) / 2,
    cells: fitted.every(({ quality }) => quality === "good") ? [cell, null] : [null, cell],
    rate_hz: duration_s ? sum(group, (slice) => slice.photons) / duration_s : null,
  };
}

function draw() {
  element("slices-card").hidden = !slices.length;
  if (!slices.length) return;
  /** @type {Span} */
  const whole = [slices[0].start_s, end_s(slices[slices.length - 1])];
  const [from_s, to_s] = zoom.span || whole;
  const seen = slices.filter((slice) => end_s(slice) >= from_s && slice.start_s <= to_s);
  const size = Math.max(Math.ceil(seen.length / MOST_POINTS), 1);
  const points = Array.from({ length: Math.ceil(seen.length / size) }, (_, k) =>
    merge(seen.slice(k * size, (k + 1) * size))
  );
  lifetimeChart.show(
    points.map(({ time_s, cells }) => [time_s, ...cells]),
    whole
  );
  rateChart.show(
    points.map(({ time_s, rate_hz }) => [time_s, rate_hz]),
    whole
  );
  const count = `${slices[0].index ? "the last " : ""}${grouped(slices.length)}`;
  setText("slices-note", count + (size > 1 ? `, ${size} to a point` : ""));
}

/**
 * A page begins with the last slice known. If that is no longer the same, the run was cleared:
 * then all are dropped, and the answer is false.
 * @param {Slice[]} page
 */
function append(page) {
  const last = slices.pop();
  const follows = !last || JSON.stringify(page[0]) === JSON.stringify(last);
  slices = follows ? slices.concat(page).slice(-MOST_KEPT) : [];
  return follows;
}

/** @param {View} view */
async function update({ status, channel }) {
  const now = status && channel !== null ? `${status.started} ${status.run} ${channel}` : "";
  if (now !== subject) {
    subject = now;
    slices = [];
    zoom.set(null);
  }
  for (let more = Boolean(now); status && more; ) {
    const from = slices.length ? slices[slices.length - 1].index : 0;
    const reply = await ask({ cmd: "slices", channel, run: status.run, from });
    if (!reply.ok) return reply.error.code === "unknown-command";
    more = !append(reply.slices) || reply.more;
  }
  draw();
  offerCsv("slices", `run${status && status.run}_ch${channel}`, () => [
    COLUMNS,
    ...slices.map((slice) => COLUMNS.map((key) => slice[key])),
  ]);
  return true;
}

const refresh = onChange(REST_MS, update);

/**
 * Slices come before the result that includes them.
 * @param {View} view
 */
export function showSlices(view) {
  refresh(`${view.channel} ${view.resultTag} ${view.status && view.status.run}`, view);
}
