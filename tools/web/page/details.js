// The small print: the figures of the fit, the detector and the run.
import { create, setChildren } from "./dom.js";
import {
  UNKNOWN,
  duration,
  grouped,
  percent,
  prefixed,
  quantity,
  significant,
  withError,
} from "./format.js";

/** @type {Record<string, string>} */
const PILEUP_MODELS = { none: "none", "first-photon": "first photon", "dead-time": "dead time" };

/** @param {string} name @param {string} value @param {{hint?: string, bad?: boolean}} options */
function fact(name, value, { hint = "", bad = false } = {}) {
  const row = create("div", [create("dt", [name]), create("dd", [value], bad ? "bad" : "")]);
  row.title = hint;
  return row;
}

/** @param {Lifetime} lifetime */
function fitFacts(lifetime) {
  const { amplitude_mean_ns: mean_ns, amplitude_mean_err_ns: error_ns } = lifetime;
  return [
    ...(lifetime.components.length > 1 && mean_ns !== null
      ? [fact("Mean by amplitude", `${withError(mean_ns, error_ns).join(" ")} ns`)]
      : []),
    fact("Reduced χ²", significant(lifetime.chi2_reduced)),
    fact("Background", percent(lifetime.background_fraction, 2), { hint: "Share of the photons" }),
  ];
}

/** @param {Pileup} pileup */
function detectorFacts(pileup) {
  const { model, guard_ns, used_fraction, afterpulse_probability: afterpulses } = pileup;
  const weighted = pileup.brightness === "weighted" ? ", weighted" : "";
  const guard = guard_ns && `${quantity(guard_ns, "ns")}, ${percent(used_fraction, 0)} used`;
  return [
    fact("Dead time", quantity(pileup.dead_time_ns, "ns")),
    ...(guard ? [fact("Guard time", guard, { hint: "Sooner photons are left out" })] : []),
    ...(afterpulses ? [fact("Afterpulses", percent(afterpulses, 2))] : []),
    fact("Pile-up model", (PILEUP_MODELS[model] || model) + weighted, { hint: pileup.reason }),
  ];
}

/** @param {Result} result @param {Status} status */
function resultFacts({ lifetime, mu, pileup, irf, channel }, status) {
  const captured = status.channels.some(
    (each) => each.channel === channel && each.irf === "captured"
  );
  const width = irf.fwhm_ns ? `, FWHM ${quantity(1000 * irf.fwhm_ns, "ps")}` : "";
  return [
    ...(lifetime ? fitFacts(lifetime) : []),
    fact(
      "IRF",
      (captured && irf.model === "measured"
        ? "captured"
        : irf.model.replace("gaussian", "Gaussian")) + width
    ),
    fact("μ, photons per pulse", significant(mu), { hint: "The mean before pile-up" }),
    ...detectorFacts(pileup),
  ];
}

/** @param {Status} status */
function runFacts(status) {
  const { recording, source, gaps } = status;
  const losses =
    grouped(status.lost_records) + (gaps ? `, ${grouped(gaps)} ${gaps > 1 ? "gaps" : "gap"}` : "");
  const sync_hz =
    status.end_reason || !status.duration_s
      ? source.period_ns && 1e9 / source.period_ns
      : status.sync_rate_hz;
  return [
    fact("Laser rate", prefixed(sync_hz, "Hz")),
    fact(`Run ${status.run}`, status.duration_s ? duration(status.duration_s) : UNKNOWN, {
      hint: source.device || "",
    }),
    fact("Lost records", losses, { bad: status.lost_records + gaps > 0 }),
    fact("Recording", recording ? `${recording.name}, ${prefixed(recording.bytes, "B")}` : "off", {
      hint: recording ? recording.path : "",
    }),
  ];
}

/** @param {View} view */
export function showDetails({ status, result }) {
  setChildren(
    "details",
    status ? [...(result ? resultFacts(result, status) : []), ...runFacts(status)] : []
  );
}
