// The list of past runs, in which some are chosen to be overlaid.
import { offerCsv } from "./csv.js";
import { create, element, field, row, setText } from "./dom.js";
import { UNKNOWN, dateAndTime, prefixed, title, withError } from "./format.js";
import { ask, onChange } from "./http.js";
import { COLOURS, showOverlay } from "./overlay.js";

const MOST_LISTED = 300;
const REST_MS = 300;
/** @type {(keyof RunFacts)[]} */
const OF_RUN = ["run", "name", "started", "ended", "end_reason", "recording"];
/** @type {(keyof Headline)[]} */
const OF_CHANNEL = [
  "channel",
  "photons",
  "duration_s",
  "mu",
  "mean_ns",
  "mean_err_ns",
  "amplitude_mean_ns",
  "chi2_reduced",
  "quality",
];

/**
 * By the colour that each has. They stay chosen when the list or the channel changes.
 * @type {(Choice | null)[]}
 */
const chosen = COLOURS.map(() => null);
/**
 * The list's rows, by all that they show.
 * @type {Map<string, ReturnType<typeof listRow>>}
 */
let rows = new Map();
/** @type {PastRun[]} */
let listed = [];
let daemonStarted = 0;

/** @param {PastRun} run @param {Headline} figures */
function placeOf(run, { channel }) {
  return chosen.findIndex((each) => each && each.run.run === run.run && each.channel === channel);
}

/**
 * A row for each run and channel, as `tcspcctl runs --csv` gives.
 * @param {PastRun[]} runs @returns {Entry[][]}
 */
function runsTable(runs) {
  const labels = [...new Set(runs.flatMap((run) => Object.keys(run.labels)))];
  const body = runs.flatMap((run) => {
    const texts = new Map(Object.entries(run.labels));
    return (run.channels.length ? run.channels : [null]).map((figures) => [
      ...OF_RUN.map((key) => run[key]),
      ...OF_CHANNEL.map((key) => figures && figures[key]),
      ...labels.map((label) => texts.get(label) || null),
    ]);
  });
  return [[...OF_RUN, ...OF_CHANNEL, ...labels.map((label) => `label_${label}`)], ...body];
}

function showChoice() {
  for (const { run, figures, box } of rows.values()) {
    if (!figures) continue;
    const place = placeOf(run, figures);
    box.checked = place >= 0;
    box.disabled = place < 0 && !chosen.includes(null);
    box.style.setProperty("accent-color", COLOURS[place] || "");
  }
  const picked = new Map(chosen.flatMap((each) => (each ? [[each.run.run, each.run]] : [])));
  const runs = picked.size ? [...picked.values()].sort((a, b) => a.run - b.run) : listed;
  offerCsv("runs", picked.size ? "chosen" : "listed", runs.length ? () => runsTable(runs) : null);
  field("runs-none").hidden = !picked.size;
  showOverlay(chosen);
}

/** @param {Choice} choice */
async function fetchResult(choice) {
  const reply = await ask({ cmd: "result", run: choice.run.run, channel: choice.channel });
  Object.assign(choice, reply.ok ? { result: reply.result } : { problem: reply.error.text });
  showChoice();
}

/** @param {PastRun} run @param {Headline} figures */
function toggle(run, figures) {
  const place = placeOf(run, figures);
  const choice = place < 0 ? { run, channel: figures.channel, result: null, problem: "" } : null;
  chosen[choice ? chosen.indexOf(null) : place] = choice;
  showChoice();
  if (choice) fetchResult(choice);
}

/** @param {PastRun} run @param {Headline | undefined} figures */
function listRow(run, figures) {
  const box = Object.assign(document.createElement("input"), { type: "checkbox", disabled: true });
  if (figures) box.onchange = () => toggle(run, figures);
  const mean_ns = figures ? figures.mean_ns : null;
  const quality = figures ? figures.quality : "";
  const cells = [
    create("label", [box, String(run.run)]),
    title(run),
    dateAndTime(run.started),
    figures ? prefixed(figures.photons) : UNKNOWN,
    figures && mean_ns !== null ? withError(mean_ns, figures.mean_err_ns).join(" ") : UNKNOWN,
    quality,
  ];
  return { run, figures, box, node: row(cells, quality) };
}

/**
 * A row that stays is left alone, so that it loses neither a click nor the focus.
 * @param {Maybe} channel
 */
function showList(channel) {
  const old = rows;
  rows = new Map();
  for (const run of [...listed].reverse()) {
    const figures = run.channels.find((each) => channel === null || each.channel === channel);
    const key = JSON.stringify([run.run, run.started, figures]);
    rows.set(key, old.get(key) || listRow(run, figures));
  }
  old.forEach(({ node }, key) => rows.has(key) || node.remove());
  const list = element("run-rows");
  [...rows.values()].forEach(({ node }, k) => {
    if (list.children[k] !== node) list.insertBefore(node, list.children[k] || null);
  });
}

/** @param {View} view */
async function update({ status, channel }) {
  if (!status) return true;
  const name = field("runs-name").value;
  const reply = await ask({ cmd: "runs", limit: MOST_LISTED, ...(name ? { name } : {}) });
  const known = reply.ok || reply.error.code !== "unknown-command";
  element("archive").hidden = !known;
  if (!reply.ok) {
    setText("runs-note", reply.error.text);
    return !known;
  }
  // A daemon that keeps no state uses its run numbers again.
  if (daemonStarted !== status.started) chosen.fill(null);
  daemonStarted = status.started;
  listed = reply.runs;
  showList(channel);
  setText("runs-note", reply.more ? `the newest ${MOST_LISTED}` : listed.length ? "" : "none");
  showChoice();
  return true;
}

const refresh = onChange(REST_MS, update);

/** @param {View} view */
export function showRuns(view) {
  const { status, channel } = view;
  const run = status && [status.started, status.run, status.end_reason];
  refresh(JSON.stringify([run, channel, field("runs-name").value]), view);
}

field("runs-none").onclick = () => {
  chosen.fill(null);
  showChoice();
};
