// The lifetime image: hue for the lifetime and brightness for the photons.
import { create, element, field, setChildren, setText, showText } from "./dom.js";
import { UNKNOWN, grouped, significant, withError } from "./format.js";
import { fetchImage, onChange } from "./http.js";
import { GRADIENT, bulk, hue, paint } from "./palette.js";
import { showPixels } from "./pixels.js";
import { pointIn, showRegion } from "./region.js";
import { linearTicks, roundUp } from "./ticks.js";

const REST_MS = 100;
const LEAST_SCALE = 0.2; // of its top: a narrower one would paint mere noise in every hue

/** @type {Picture | null} */
let picture = null;
/** @type {PointerEvent | null} */
let pointer = null;

/**
 * Round ends, so that the colours stand still while the image grows; or those that were typed.
 * @param {Float32Array} plane @returns {Span}
 */
function scaleOf(plane) {
  const [low, high] = bulk(plane);
  const margin = Math.max(LEAST_SCALE * high - (high - low), 0) / 2;
  const step = roundUp((high - low + 2 * margin) / 10);
  const ends = [Math.floor((low - margin) / step), Math.ceil((high + margin) / step)];
  const found = step > 0 ? ends.map((steps) => Number((steps * step).toPrecision(6))) : [0, 1];
  const [from, to] = ["image-low", "image-high"].map((id, k) => {
    field(id).placeholder = String(found[k]);
    return field(id).value ? Number(field(id).value) : found[k];
  });
  return from < to ? [from, to] : [found[0], found[1]];
}

/** @param {Span} scale @param {string} meaning */
function showColourBar([low, high], meaning) {
  const ticks = linearTicks(55)(low, high, element("colour-bar").offsetWidth).map((tick) => {
    const mark = create("span", [tick.label]);
    mark.style.left = `${(100 * (tick.v - low)) / (high - low)}%`;
    return mark;
  });
  setChildren("colour-bar", ticks);
  setText("colour-meaning", meaning);
}

/** @param {Picture} shown */
function showScaleBar({ width, pixel_um }) {
  const length_um = pixel_um && roundUp((width * pixel_um) / 10);
  showText("scale-bar", length_um ? `${Number(length_um.toPrecision(1))} µm` : "");
  element("scale-bar").style.width = `${(100 * Number(length_um)) / Number(pixel_um) / width}%`;
}

/** @param {number} value @param {number} error */
const measured = (value, error) =>
  Number.isNaN(value) ? UNKNOWN : withError(value, error).join(" ");

function showPointed() {
  const at = picture && pointer && pointIn(picture, pointer);
  if (!picture || !at) return setText("image-cursor", "");
  const x = Math.min(Math.floor(at[0]), picture.width - 1);
  const y = Math.min(Math.floor(at[1]), picture.height - 1);
  const { values, width } = picture;
  /** @param {string} plane */
  const here = (plane) => values[plane][y * width + x];
  const parts = [
    `x ${x}, y ${y}`,
    `${measured(here("mean_ns"), here("mean_err_ns"))} ns`,
    ...(values.fraction ? [`share ${measured(here("fraction"), here("fraction_err"))}`] : []),
    `${grouped(here("photons"))} photons`,
  ];
  setText("image-cursor", parts.join(" · "));
}

/** @param {Picture} shown */
function showFacts({ width, height, frames, binning, quality }) {
  const binned = binning > 1 ? `, binned ${binning} × ${binning}` : "";
  const plural = frames === 1 ? "" : "s";
  setText("image-note", `${width} × ${height}, ${grouped(frames)} frame${plural}${binned}`);
  showText("image-doubt", quality === "good" ? "" : quality.replace("none", "no lifetime"));
}

function draw() {
  element("image-card").hidden = !picture;
  showRegion(picture);
  if (!picture) return;
  const { width, height, values, fraction_tau_ns: taus_ns } = picture;
  field("image-plane").hidden = !taus_ns;
  const share = taus_ns && field("image-plane").value === "fraction";
  const plane = share ? values.fraction : values.mean_ns;
  const scale = scaleOf(plane);
  const brightest = Math.max(bulk(values.photons)[1], 1);
  /** @param {number} index */
  const colourAt = (index) => hue(plane[index], scale);
  // The root keeps dim parts readable.
  paint(element("image"), width, height, colourAt, (index) =>
    Math.sqrt(Math.min(values.photons[index] / brightest, 1))
  );
  element("image-frame").style.setProperty("--aspect", String(width / height));
  const meaning =
    taus_ns && share
      ? `Share of ${significant(taus_ns[0])} ns beside ${significant(taus_ns[1])} ns`
      : "Lifetime (ns)";
  showColourBar(scale, meaning);
  showScaleBar(picture);
  showFacts(picture);
  showPixels(picture, plane, scale, meaning);
  showPointed();
}

/** @param {View} view */
async function update({ result }) {
  const latest = result && result.image && (await fetchImage(result.channel));
  picture = result && latest && latest.run === result.run ? latest : null;
  draw();
  return Boolean(picture) || !(result && result.image);
}

const refresh = onChange(REST_MS, update);

/** @param {View} view */
export function showImage(view) {
  element("region-tools").hidden = view.readOnly;
  refresh(view.resultTag, view);
}

element("colour-bar").style.backgroundImage = GRADIENT;
addEventListener("resize", draw);
["image-low", "image-high"].forEach((id) => (field(id).oninput = draw));
field("image-plane").onchange = draw;
for (const type of ["pointerdown", "pointermove", "mouseleave"]) {
  element("image-frame").addEventListener(type, (event) => {
    pointer = type === "mouseleave" ? null : /** @type {PointerEvent} */ (event);
    showPointed();
  });
}
