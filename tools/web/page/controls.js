// The channel selector and the buttons.
import { element, field, setChildren, setText, showText } from "./dom.js";
import { grouped, timeStamp } from "./format.js";
import { ask } from "./http.js";

const REPLY_SHOWN_MS = 6000;
const DEMO_SCAN_WIDTH = 160;
let replyTimer = 0;

/**
 * A refusal stays until it is clicked or the next button is pressed.
 * @param {string} text @param {boolean} bad
 */
function tell(text, bad = false) {
  showText("reply", text);
  element("reply").classList.toggle("bad", bad);
  element("reply").onclick = () => tell("");
  clearTimeout(replyTimer);
  if (text && !bad) replyTimer = setTimeout(() => tell(""), REPLY_SHOWN_MS);
}

/** @param {object} command @param {(reply: Reply) => string} success */
export async function send(command, success) {
  tell("");
  const reply = await ask(command);
  tell(reply.ok ? success(reply) : reply.error.text, !reply.ok);
  return reply.ok;
}

/** @param {number | null} channel */
function start(channel) {
  const [condition, value] = field("goal").value.split(" ");
  const goal = condition ? { [condition]: Number(value) } : {};
  const where = condition === "precision" && channel !== null ? { channel } : {};
  const name = field("run-name").value.trim();
  const named = name ? { name } : {};
  send({ cmd: "start", ...goal, ...where, ...named }, ({ run }) => `Run ${run} has started.`);
}

/** @param {Recording | null} recording */
function record(recording) {
  const name = field("name").value.trim() || timeStamp();
  if (recording) send({ cmd: "record", stop: true }, () => `Saved ${recording.path}`);
  else send({ cmd: "record", name }, ({ path }) => `Recording to ${path}`);
}

/** @param {string} id @param {boolean} enabled @param {() => void} action */
function offer(id, enabled, action) {
  field(id).disabled = !enabled;
  field(id).onclick = action;
}

/** @param {string} key @param {string | number} value */
const set = (key, value) => send({ cmd: "set", key, value }, () => "");

/** @param {string} id @param {boolean} on @param {() => void} action */
function offerSwitch(id, on, action) {
  offer(id, true, action);
  element(id).setAttribute("aria-pressed", String(on));
}

/**
 * Only for the simulator, so that no real sample is left uncorrected by a slip of the hand.
 * @param {Status} status @param {Result | null} result
 */
function showSimulator(status, result) {
  element("simulator").hidden = status.source.driver !== "sim";
  if (!result) return;
  const corrected = result.pileup.model !== "none";
  offerSwitch("correct", corrected, () => set("pileup.model", corrected ? "none" : "auto"));
  offerSwitch("scan", Boolean(result.image), async () => {
    if (await set("sim.scan_width", result.image ? 0 : DEMO_SCAN_WIDTH)) start(result.channel);
  });
}

/** @param {View} view */
function showChannels({ status, channel }) {
  const numbers = new Set(status ? status.channels.map((each) => each.channel) : []);
  if (channel !== null) numbers.add(channel);
  setChildren(
    "channel",
    [...numbers].sort((a, b) => a - b).map((n) => new Option(`Channel ${n}`, String(n)))
  );
  const selector = field("channel");
  selector.hidden = !numbers.size;
  if (selector.value !== String(channel)) selector.value = String(channel);
}

/** @param {View} view */
export function showControls(view) {
  const { status, channel } = view;
  showChannels(view);
  element("read-only").hidden = !view.readOnly;
  field("controls").hidden = view.readOnly;
  field("controls").disabled = !status || view.readOnly;
  if (!status) return;
  showSimulator(status, view.result);

  const counted = status.channels.find((each) => each.channel === channel);
  offer("start", true, () => start(channel));
  offer("stop", !status.end_reason, () =>
    send({ cmd: "stop" }, ({ run }) => `Run ${run} has ended.`)
  );
  offer("clear", true, () => send({ cmd: "clear" }, () => "The counts are zeroed."));
  offer("record", true, () => record(status.recording));
  offer("capture-irf", Boolean(counted && counted.photons), () =>
    send(
      { cmd: "irf-capture", channel },
      ({ photons }) =>
        `Captured an IRF of ${grouped(photons)} photons. Put the sample in and press Start.`
    )
  );
  offer("forget-irf", true, () =>
    send(
      { cmd: "irf-capture", channel, clear: true },
      () => `Channel ${channel} no longer has a captured IRF.`
    )
  );
  element("forget-irf").hidden = !counted || counted.irf !== "captured";
  setText("record", status.recording ? "Stop recording" : "Record");
  element("record").setAttribute("aria-pressed", String(Boolean(status.recording)));
  field("name").disabled = Boolean(status.recording);
}
