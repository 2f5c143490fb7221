// Requests to tcspc-web.

const COMMAND_TIMEOUT_MS = 20000;
const RETRY_MS = 2000;

/**
 * The body that tcspc-web answers with, be it a refusal. Throws if none comes in time.
 * @param {string} path @param {number} timeout_ms @param {RequestInit} options
 */
async function fetchBytes(path, timeout_ms, options = {}) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeout_ms);
  try {
    const response = await fetch(path, { ...options, signal: abort.signal });
    return await response.arrayBuffer();
  } finally {
    clearTimeout(timer);
  }
}

/** @param {ArrayBuffer} bytes */
const parse = (bytes) => JSON.parse(new TextDecoder().decode(bytes));

/** @param {string} path @param {number} timeout_ms @param {RequestInit} options */
export async function fetchJson(path, timeout_ms, options = {}) {
  return parse(await fetchBytes(path, timeout_ms, options));
}

/**
 * The channel's latest image, or null.
 * @param {number} channel @returns {Promise<Picture | null>}
 */
export async function fetchImage(channel) {
  const bytes = await fetchBytes(`image?channel=${channel}`, COMMAND_TIMEOUT_MS).catch(() => null);
  const lineEnd = bytes ? new Uint8Array(bytes).indexOf("\n".charCodeAt(0)) : -1;
  if (!bytes || lineEnd < 0) return null;
  /** @type {Picture} */
  const picture = parse(bytes.slice(0, lineEnd));
  const floats = new Float32Array(bytes.slice(lineEnd + 1));
  const size = picture.width * picture.height;
  const planes = picture.planes.map((name, k) => [name, floats.subarray(k * size, (k + 1) * size)]);
  return { ...picture, values: Object.fromEntries(planes) };
}

/**
 * The daemon's reply. If none comes, a refusal that says so.
 * @param {object} command @returns {Promise<Reply>}
 */
export function ask(command) {
  const text = "tcspc-web did not answer, so the command may not have been carried out.";
  return fetchJson("command", COMMAND_TIMEOUT_MS, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(command),
  }).catch(() => ({ ok: false, error: { code: "no-reply", text } }));
}

/**
 * A function to call with every view. It runs `task` when `key` has changed or the last try has
 * failed, one at a time and with a rest between that is no shorter than the task.
 * @param {number} rest_ms @param {(view: View) => Promise<boolean>} task gives whether it is done
 * @returns {(key: string, view: View) => Promise<void>}
 */
export function onChange(rest_ms, task) {
  const state = { busy: false, key: "" };
  return async (key, view) => {
    if (state.busy || key === state.key) return;
    Object.assign(state, { busy: true, key });
    let done = false;
    const began_ms = performance.now();
    try {
      done = await task(view);
    } finally {
      const next = { busy: false, key: done ? key : "" };
      const pause_ms = Math.max(done ? rest_ms : RETRY_MS, performance.now() - began_ms);
      setTimeout(() => Object.assign(state, next), pause_ms);
    }
  };
}
