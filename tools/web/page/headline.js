// What can be read from across the room: the state, the lifetime and the count rate.
import { element, setText, showText } from "./dom.js";
import {
  UNKNOWN,
  duration,
  percent,
  prefixed,
  scaled,
  significant,
  title,
  withError,
} from "./format.js";

const STALE_S = 3;

/** @type {Record<string, string>} */
const STATES = {
  idle: "Idle",
  acquiring: "Live",
  finished: "Finished",
  "device-lost": "Device lost",
};
/** @type {Record<string, string>} */
const ENDS = {
  stopped: "Stopped",
  "end-of-data": "Finished: end of the data",
  duration: "Finished: time is up",
  photons: "Finished: enough photons",
  precision: "Finished: precision reached",
  "source-failed": "Ended: the source failed",
};
/** @type {Record<string, string>} */
const ORIGINS = { sim: "Simulated", file: "Replay of a file" };

/**
 * Seconds by which a running measurement's result lags, or 0 while it is live.
 * @param {View} view
 */
function lag_s({ status, result }) {
  const age_s = status && result && !result.final ? status.time - result.time : 0;
  return age_s > STALE_S ? age_s : 0;
}

/** @param {Status} status */
function stateText({ state, end_reason, waiting_for_marker: marker }) {
  if (marker && state === "acquiring") return `Waiting for marker ${marker}`;
  return ENDS[end_reason || ""] || STATES[state] || state;
}

/** @param {View} view */
function showState(view) {
  const { status } = view;
  const lost = Boolean(status && status.state === "device-lost");
  document.body.dataset.state = status ? status.state : "offline";
  document.body.classList.toggle("stale", lost || lag_s(view) > 0);
  setText("state", status ? stateText(status) : "Disconnected");
  showText("sample", status ? title(status) : "");
  showText(
    "alarm",
    view.problem ||
      (lost ? "The device is lost. The counts are kept, and the run goes on when it is back." : "")
  );
  showText("origin", (status && ORIGINS[status.source.driver]) || "");
  if (status) {
    setText("instrument", status.instrument);
    setText("version", `tcspcd ${status.version}`);
  }
}

/**
 * With several lasers, the headline is that of the gate with the most photons.
 * @param {Result} result
 */
function leadingGate({ gates, photons }) {
  if (!gates) return { photons, words: "" };
  const counts = gates.map((gate) => gate.photons);
  const most = Math.max(...counts);
  return { photons: most, words: ` in gate ${counts.indexOf(most) + 1} of ${gates.length}` };
}

/** @param {View} view */
function lifetimeNote(view) {
  const { status, result } = view;
  if (!result) return status ? "No result yet" : "";
  const time = result.duration_s ? ` in ${duration(result.duration_s)}` : "";
  const basis = `${prefixed(leadingGate(result).photons)} photons${time}`;
  const age = lag_s(view) ? `Not live: ${duration(lag_s(view))} old. ` : "";
  if (!result.lifetime) return `${age}No lifetime in ${basis}: see the warnings`;
  const doubt = result.quality === "doubtful" ? ". In doubt: see the warnings" : "";
  return `${age}From ${basis}${doubt}`;
}

/** @param {View} view */
function showLifetime(view) {
  const { result } = view;
  const lifetime = result && result.lifetime;
  const corrected = Boolean(result && result.pileup.model !== "none");
  const [value, error] = lifetime
    ? withError(lifetime.mean_ns, lifetime.mean_err_ns)
    : [UNKNOWN, ""];
  const name =
    lifetime && lifetime.components.length > 1 ? "Mean lifetime (intensity-weighted)" : "Lifetime";
  const correction = lifetime && corrected ? ", corrected for pile-up" : "";
  setText("lifetime-title", name + (result ? leadingGate(result).words : "") + correction);
  const quality = result && lifetime ? result.quality : "";
  showText("quality", quality);
  setText("lifetime", value);
  setText("lifetime-error", lifetime ? `${error} ns` : "");
  setText("lifetime-note", lifetimeNote(view));
  element("lifetime-card").classList.toggle("doubtful", Boolean(lifetime) && quality !== "good");
  const instrument = view.status ? view.status.instrument : "Disconnected";
  const doubt = quality === "doubtful" ? " (doubtful)" : "";
  document.title = lifetime ? `${value} ns${doubt} · ${instrument}` : instrument;

  if (lifetime && corrected && lifetime.uncorrected_mean_ns !== null) {
    const bias = lifetime.uncorrected_mean_ns / lifetime.mean_ns - 1;
    const resolution_ns = Math.max(
      Number(lifetime.mean_err_ns),
      (Math.abs(bias) * lifetime.mean_ns) / 30
    );
    setText("uncorrected", `${withError(lifetime.uncorrected_mean_ns, resolution_ns)[0]} ns`);
    setText(
      "uncorrected-note",
      Math.abs(bias) < 0.0005
        ? "Pile-up is negligible here"
        : `An ordinary fit is ${percent(Math.abs(bias))} too ${bias < 0 ? "short" : "long"}`
    );
  } else {
    setText("uncorrected", UNKNOWN);
    setText("uncorrected-note", lifetime && !corrected ? "No correction is applied" : "");
  }
}

/**
 * Once the run has ended, its mean rate.
 * @param {View} view
 */
function showRate({ status, channel }) {
  const ended = Boolean(status && status.end_reason);
  let rate_hz = null;
  let perPulse = null;
  if (status && status.state !== "device-lost") {
    const counted = status.channels.find((each) => each.channel === channel) || {
      photons: 0,
      rate_hz: status.duration_s ? 0 : null,
    };
    if (ended) {
      rate_hz = status.duration_s ? counted.photons / status.duration_s : null;
      perPulse = status.cycles ? counted.photons / status.cycles : null;
    } else {
      rate_hz = counted.rate_hz;
      perPulse = status.sync_rate_hz && rate_hz !== null ? rate_hz / status.sync_rate_hz : null;
    }
  }
  const [value, prefix] = rate_hz === null ? [UNKNOWN, ""] : scaled(rate_hz);
  setText("rate-title", ended ? "Mean count rate of the run" : "Count rate");
  setText("rate", value);
  setText("rate-unit", rate_hz === null ? "" : `${prefix}cps`);
  setText(
    "rate-note",
    perPulse === null ? "" : `${significant(100 * perPulse, 2)} % of the laser rate`
  );
}

/** @param {View} view */
export function showHeadline(view) {
  showState(view);
  showLifetime(view);
  showRate(view);
}
