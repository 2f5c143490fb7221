// A region of the image: drawing it, and its decay. The daemon has one, for all its clients.
import { Chart, Zoom } from "./chart.js";
import { send } from "./controls.js";
import { offerCsv, subjectOf } from "./csv.js";
import {
  DECAY_COLUMNS,
  countsChart,
  decayTable,
  densityChart,
  showCounts,
  showEstimate,
} from "./curves.js";
import { element, field, setChildren, setText } from "./dom.js";
import { prefixed, withError } from "./format.js";
import { termRows } from "./terms.js";
import { warningItem } from "./warnings.js";

const MOST_CORNERS = 32; // as the daemon takes
const CLOSING_PX = 10; // a click so near an earlier corner ends the polygon

const decay = new Chart("region-decay", new Zoom("region-unzoom"), {
  ...countsChart,
  empty: "Drag across the image",
});
const density = new Chart("region-density", new Zoom("region-density-unzoom"), densityChart);
const frame = element("image-frame");

/** @type {Picture | null} */
let picture = null;
/**
 * Of the shape under way.
 * @type {number[][]}
 */
let corners = [];

/**
 * In pixels of the image, and within it.
 * @param {Picture} shown @param {MouseEvent} event
 */
export function pointIn({ width, height }, { clientX, clientY }) {
  const box = frame.getBoundingClientRect();
  const shares = [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
  return shares.map((share, k) => Math.min(Math.max(share, 0), 1) * [width, height][k]);
}

/** @param {number[]} outline two corners of a rectangle, or those of a polygon */
function showOutline(outline) {
  const [x0, y0, x1, y1] = outline;
  const rectangle = outline.length === 4 && !(corners.length && tool() === "polygon");
  const points = rectangle ? [x0, y0, x1, y0, x1, y1, x0, y1] : outline;
  element("outline").setAttribute("points", points.join(" "));
}

/** @param {number[]} outline */
function choose(outline) {
  corners = [];
  showOutline(outline);
  send({ cmd: "set", key: "image.region", value: outline.join(", ") }, () => "");
}

function tool() {
  return element("region-tools").hidden ? "" : field("region-shape").value;
}

/** @param {Picture} shown @param {number[]} point */
function addCorner(shown, point) {
  const near = (CLOSING_PX * shown.width) / frame.offsetWidth;
  const closes = corners.some(([x, y]) => Math.hypot(x - point[0], y - point[1]) < near);
  if (!closes) corners.push(point);
  if (corners.length === MOST_CORNERS || (closes && corners.length >= 3)) choose(corners.flat());
}

/** @param {PointerEvent} event */
function follow(event) {
  if (!picture || !tool() || event.button > 0) return;
  const point = pointIn(picture, event).map(Math.round);
  if (tool() === "polygon") {
    if (event.type === "pointerup") addCorner(picture, point);
  } else if (event.type === "pointerdown") {
    corners = [point];
    frame.setPointerCapture(event.pointerId);
  } else if (event.type === "pointerup" && corners.length) {
    const [x, y] = corners[0];
    if (x !== point[0] && y !== point[1]) choose([x, y, ...point]);
    else abandon();
  }
  if (corners.length) showOutline([...corners, point].flat());
}

function abandon() {
  corners = [];
  showRegion(picture);
}

/** @param {Result} result */
function summary({ lifetime, quality, photons }) {
  const mean = lifetime && withError(lifetime.mean_ns, lifetime.mean_err_ns).join(" ");
  return `${mean ? `${mean} ns, ${quality}` : "no lifetime"}, ${prefixed(photons)} photons`;
}

/** @param {Picture | null} shown */
export function showRegion(shown) {
  picture = shown;
  if (!shown) return;
  const { region } = shown;
  const result = region && region.result;
  element("outlines").setAttribute("viewBox", `0 0 ${shown.width} ${shown.height}`);
  if (!corners.length) showOutline(region ? region.outline : []);
  field("region-clear").disabled = !region;
  setText("region-result", result ? summary(result) : "");
  element("region-result").className = result ? result.quality : "";
  setChildren("region-terms", termRows(result && result.lifetime));
  const grave = result ? result.warnings.filter(({ severity }) => severity !== "note") : [];
  setChildren("region-warnings", grave.map(warningItem));
  showCounts(decay, result);
  showEstimate(density, result);
  offerCsv("region", subjectOf(shown), result && (() => [DECAY_COLUMNS, ...decayTable(result)]));
}

Object.assign(frame, { onpointerdown: follow, onpointermove: follow, onpointerup: follow });
frame.onpointercancel = field("region-shape").onchange = abandon;
addEventListener("keydown", ({ key }) => key === "Escape" && abandon());
field("region-clear").onclick = () => choose([]);
