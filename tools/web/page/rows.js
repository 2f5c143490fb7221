// The rows that a chart takes, and the ranges that suit them.

/** @param {Maybe} value @param {Maybe} error @returns {Cell} */
export function band(value, error) {
  return value === null ? null : [value - Number(error), value, value + Number(error)];
}

/**
 * Rows of the time and each array's value.
 * @param {Grid} grid @param {(Maybe[] | null)[]} arrays @returns {[number, ...Maybe[]][]}
 */
export function table({ t0_ns, dt_ns }, arrays) {
  return (arrays[0] || []).map((_, k) => [
    Number((t0_ns + k * dt_ns).toPrecision(10)),
    ...arrays.map((array) => array && array[k]),
  ]);
}

/** @param {number[]} values @returns {Span} */
export function extremes(values) {
  return [
    values.reduce((a, b) => Math.min(a, b), Infinity),
    values.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
}

/**
 * For bands of lifetimes. The few wide errors, as at a run's start, are left to run off the chart.
 * @param {Row[]} rows @returns {Span}
 */
export function lifetimeRange(rows) {
  const cells = rows.flatMap(([, ...all]) => all).flatMap((c) => (Array.isArray(c) ? [c] : []));
  const errors = cells.map(([low, mean]) => mean - low).sort((a, b) => a - b);
  const [least, most] = extremes(cells.map(([, mean]) => mean));
  const margin = Math.max(2 * errors[errors.length >> 1], 1e-5 * most);
  return [Math.max(least - margin, 0), most + margin];
}

/** @param {Row[]} rows @returns {Span} */
export function fromZero(rows) {
  return [0, 1.1 * Math.max(1, ...rows.map(([, value]) => Number(value)))];
}
