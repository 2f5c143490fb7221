// A dygraphs chart that zooms along x, by mouse or finger, and fits y to what is then in view.
import { colour, create, element } from "./dom.js";
import { withError } from "./format.js";
import { linearTicks } from "./ticks.js";

const LEAST_DRAG_PX = 8;

// Its legend and titles would write markup and inline styles, which the page's policy forbids.
Dygraph.PLUGINS.splice(0, Infinity, Dygraph.Plugins.Axes, Dygraph.Plugins.Grid);

/** The x range that the charts of one card share. */
export class Zoom {
  /** @param {string} buttonId @param {() => void} [redraw] for rows that depend on the zoom */
  constructor(buttonId, redraw) {
    this.redraw = redraw || (() => this.charts.forEach((chart) => chart.draw()));
    /** @type {Span | null} */
    this.span = null;
    /** @type {Chart[]} */
    this.charts = [];
    this.button = element(buttonId);
    this.button.onclick = () => this.set(null);
  }

  /** @param {Span | null} span */
  set(span) {
    this.span = span;
    this.button.hidden = !span;
    this.redraw();
  }
}

/** @param {Cell} cell @param {ChartSpec} spec */
function cellText(cell, { errors }) {
  if (errors && Array.isArray(cell)) return withError(cell[1], cell[2] - cell[1]).join(" ");
  const value = Number(Array.isArray(cell) ? cell[1] : cell);
  return String(Math.abs(value) >= 1e4 ? Math.round(value) : +(+value.toPrecision(5)).toFixed(5));
}

/** @param {ChartSpec} spec */
function graphOptions(spec) {
  const axis = {
    axisLineColor: colour("quiet"),
    gridLineColor: colour("line"),
    axisLabelFontSize: 12,
  };
  return {
    labels: ["x", ...Object.keys(spec.series)],
    series: spec.series,
    customBars: Boolean(spec.band || spec.errors),
    fillAlpha: 0.3,
    logscale: Boolean(spec.log),
    connectSeparatedPoints: Boolean(spec.ragged),
    interactionModel: {},
    gridLineWidth: 1,
    rightGap: 12,
    xAxisHeight: spec.stacked ? 8 : 20,
    yRangePad: 7,
    axes: {
      x: { ...axis, ticker: spec.xTicks || linearTicks(55) },
      y: { ...axis, ticker: spec.yTicks || linearTicks(28), axisLabelWidth: 48 },
    },
  };
}

export class Chart {
  /** @param {string} figureId @param {Zoom} zoom @param {ChartSpec} spec */
  constructor(figureId, zoom, spec) {
    this.spec = spec;
    this.zoom = zoom;
    /** @type {Row[]} */
    this.rows = [];
    /** @type {Span | null} */
    this.fullSpan = null;
    /** @type {Mark[]} */
    this.marks = [];
    /** @type {Dygraph | null} */
    this.graph = null;
    /** @type {number | null} */
    this.pointer_px = null;
    /** @type {number | null} */
    this.dragStart_px = null;
    this.canvas = create("div", [], "graph");
    this.selection = create("div", [], "selection");
    this.cursor = create("div", [], "cursor");
    this.markLayer = create("div", [], "marks");
    const layers = [this.canvas, this.markLayer, this.selection, this.cursor];
    this.plot = create("div", layers, "plot empty");
    this.plot.classList.toggle("stacked", Boolean(spec.stacked));
    this.plot.dataset.empty = spec.empty;
    element(figureId).append(this.plot);
    zoom.charts.push(this);
    this.listen();
  }

  /**
   * @param {Row[]} rows @param {Span | null} span what is shown without zoom
   * @param {Mark[]} marks vertical lines
   */
  show(rows, span, marks = []) {
    this.marks = marks;
    this.rows = rows;
    this.fullSpan = span;
    this.draw();
  }

  /** @param {ChartSpec["series"]} series those of the rows that are shown next */
  setSeries(series) {
    this.spec = { ...this.spec, series };
    if (this.graph) this.graph.destroy();
    this.graph = null;
  }

  draw() {
    const empty = !this.rows.some(([, ...cells]) => cells.some((cell) => cell !== null));
    this.plot.classList.toggle("empty", empty);
    // Even without values it may have to carry the x axis of the chart above.
    this.canvas.style.visibility = this.fullSpan ? "" : "hidden";
    if (this.fullSpan) {
      const [from, to] = this.zoom.span || this.fullSpan;
      const range = this.spec.range(this.rows.filter(([x]) => x >= from && x <= to));
      const view = { dateWindow: [from, to], valueRange: range[0] < range[1] ? range : [1, 10] };
      /** @type {Row[]} */
      const rows = empty ? [[from, ...Object.keys(this.spec.series).map(() => null)]] : this.rows;
      if (this.graph) this.graph.updateOptions({ file: rows, ...view });
      else this.graph = new Dygraph(this.canvas, rows, { ...graphOptions(this.spec), ...view });
    }
    this.showMarks();
    this.showCursor();
  }

  showMarks() {
    const { graph, fullSpan } = this;
    this.markLayer.textContent = "";
    if (!graph || !fullSpan) return;
    const [from, to] = this.zoom.span || fullSpan;
    for (const { x, text } of this.marks.filter((mark) => mark.x >= from && mark.x <= to)) {
      const line = create("span", [text]);
      line.style.left = `${graph.toDomXCoord(x)}px`;
      this.markLayer.append(line);
    }
  }

  listen() {
    const { plot } = this;
    new ResizeObserver(() => {
      if (this.graph) this.graph.resize();
      this.showMarks();
    }).observe(plot);
    plot.ondblclick = () => this.zoom.set(null);
    plot.onpointerdown = (event) => {
      if (event.button !== 0) return;
      this.dragStart_px = event.offsetX;
      plot.setPointerCapture(event.pointerId);
    };
    plot.onpointermove = (event) => this.point(event.offsetX);
    plot.onpointerup = (event) => {
      this.zoomTo(event.offsetX);
      this.dragStart_px = null;
      this.point(event.offsetX);
    };
    plot.onpointerleave = () => {
      this.dragStart_px = null;
      this.point(null);
    };
  }

  /** @param {number} end_px */
  zoomTo(end_px) {
    const { graph, dragStart_px } = this;
    if (!graph || dragStart_px === null || Math.abs(end_px - dragStart_px) < LEAST_DRAG_PX) return;
    const [from, to] = [dragStart_px, end_px]
      .map((x) => graph.toDataXCoord(x))
      .sort((a, b) => a - b);
    if (this.rows.filter(([x]) => x >= from && x <= to).length >= 2) this.zoom.set([from, to]);
  }

  /** @param {number | null} x_px */
  point(x_px) {
    this.pointer_px = x_px;
    const ends = [x_px || 0, this.dragStart_px === null ? x_px || 0 : this.dragStart_px];
    this.selection.style.left = `${Math.min(...ends)}px`;
    this.selection.style.width = x_px === null ? "0" : `${Math.abs(ends[1] - ends[0]) + 1}px`;
    this.showCursor();
  }

  showCursor() {
    this.cursor.textContent = "";
    if (!this.graph || this.pointer_px === null || !this.rows.length) return;
    const at = this.graph.toDataXCoord(this.pointer_px);
    const [x, ...cells] = this.rows.reduce((a, b) =>
      Math.abs(b[0] - at) < Math.abs(a[0] - at) ? b : a
    );
    const values = Object.keys(this.spec.series).flatMap((name, k) =>
      cells[k] === null ? [] : `${name} ${cellText(cells[k], this.spec)}`
    );
    this.cursor.textContent = [this.spec.xText(x), ...values].join(" · ");
  }
}
