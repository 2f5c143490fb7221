// Asks tcspc-web for the latest state, shows it, and asks again. So a slow browser only sees
// fewer updates, and nothing queues up for it.
import { showControls } from "./controls.js";
import { showDecay, showDensity } from "./curves.js";
import { showDetails } from "./details.js";
import { field } from "./dom.js";
import { showHeadline } from "./headline.js";
import { fetchJson } from "./http.js";
import { showImage } from "./image.js";
import { showPhasor } from "./phasor.js";
import { showAdvice, showRecovery } from "./recovery.js";
import { showRuns } from "./runs.js";
import { showSlices } from "./slices.js";
import { showTerms } from "./terms.js";
import { showTrend } from "./trend.js";
import { showWarnings } from "./warnings.js";

const POLL_MS = 100;
const RETRY_MS = 1000;
const TIMEOUT_MS = 3000;
const OF_RESULT = [showDecay, showDensity, showPhasor, showRecovery, showAdvice, showTerms];

/** @type {View} */
let view = {
  status: null,
  result: null,
  resultTag: "0",
  channel: null,
  readOnly: false,
  problem: "",
};

/** The address names the channel, so that it can be bookmarked. */
function chosenChannel() {
  const match = /^#channel=(\d\d?)$/.exec(location.hash);
  return match && Number(match[1]) < 64 ? Number(match[1]) : null;
}

/** @param {string} problem @returns {View} */
function offline(problem) {
  return { ...view, status: null, result: null, resultTag: "0", problem };
}

/** @returns {Promise<View>} */
async function fetchView() {
  const chosen = chosenChannel();
  const query = new URLSearchParams({
    have: view.resultTag,
    ...(chosen === null ? {} : { channel: String(chosen) }),
  });
  /** @type {State} */
  let state;
  try {
    state = await fetchJson(`state?${query}`, TIMEOUT_MS);
  } catch (error) {
    return offline("No connection to tcspc-web. Trying again…");
  }
  if (chosen !== chosenChannel()) return fetchView();
  const { status, read_only: readOnly } = state;
  if (!status) return { ...offline("No connection to the daemon. Trying again…"), readOnly };
  const latest = state.result === undefined ? view.result : state.result;
  const result = latest && latest.run === status.run ? latest : null;
  const channel = state.channel === null ? view.channel : state.channel;
  return {
    status,
    result,
    resultTag: result ? state.result_tag : "0",
    channel,
    readOnly,
    problem: "",
  };
}

/** @param {View} next @param {boolean} first */
function show(next, first) {
  const newResult = first || next.result !== view.result;
  view = next;
  showHeadline(next);
  showControls(next);
  showWarnings(next);
  showDetails(next);
  showTrend(next);
  showImage(next);
  showSlices(next);
  showRuns(next);
  if (newResult) OF_RESULT.forEach((draw) => draw(next.result));
}

async function poll(first = false) {
  const next = await fetchView();
  const began_ms = performance.now();
  try {
    show(next, first);
  } finally {
    // Resting longer than the drawing took leaves a slow computer to the acquisition.
    setTimeout(
      poll,
      next.status ? Math.max(POLL_MS, 3 * (performance.now() - began_ms)) : RETRY_MS
    );
  }
}

field("channel").onchange = () => location.replace(`#channel=${field("channel").value}`);
poll(true);
