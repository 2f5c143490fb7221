// Requests to tcspc-web.

const COMMAND_TIMEOUT_MS = 20000;
const RETRY_MS = 2000;

/**
 * The JSON that tcspc-web answers with, be it a refusal. Throws if none comes in time.
 * @param {string} path @param {number} timeout_ms @param {RequestInit} options
 */
export async function fetchJson(path, timeout_ms, options = {}) {
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), timeout_ms);
  try {
    const response = await fetch(path, { ...options, signal: abort.signal });
    return await response.json();
  } finally {
    clearTimeout(timer);
  }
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
 * failed, one at a time and with a rest between.
 * @param {number} rest_ms @param {(view: View) => Promise<boolean>} task gives whether it is done
 * @returns {(key: string, view: View) => Promise<void>}
 */
export function onChange(rest_ms, task) {
  const state = { busy: false, key: "" };
  return async (key, view) => {
    if (state.busy || key === state.key) return;
    Object.assign(state, { busy: true, key });
    let done = false;
    try {
      done = await task(view);
    } finally {
      const next = { busy: false, key: done ? key : "" };
      setTimeout(() => Object.assign(state, next), done ? rest_ms : RETRY_MS);
    }
  };
}
