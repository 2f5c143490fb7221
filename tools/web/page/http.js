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
