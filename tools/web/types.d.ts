// The parts of docs/protocol.md and of dygraphs that the page uses, for tsc.
type Maybe = number | null;

interface Notice {
  code: string;
  severity: string;
  text: string;
}
interface Grid {
  t0_ns: number;
  dt_ns: number;
}
interface Recording {
  name: string;
  path: string;
  bytes: number;
}

interface Component {
  tau_ns: number;
  tau_err_ns: Maybe;
  fraction: number;
  fraction_err: Maybe;
  amplitude: Maybe;
  fixed: boolean;
}

interface Lifetime {
  mean_ns: number;
  mean_err_ns: Maybe;
  amplitude_mean_ns: Maybe;
  amplitude_mean_err_ns: Maybe;
  uncorrected_mean_ns: Maybe;
  chi2_reduced: Maybe;
  background_fraction: Maybe;
  scatter_fraction: Maybe;
  components: Component[];
}

interface Gate {
  start_ns: number;
  end_ns: number;
  photons: number;
  lifetime: Lifetime | null;
  quality: string;
  warnings: Notice[];
}

interface Pileup {
  model: string;
  reason: string;
  brightness: string;
  dead_time_ns: Maybe;
  guard_ns: Maybe;
  used_fraction: Maybe;
  afterpulse_probability: Maybe;
  recovery: { age_ns: Maybe[]; efficiency: Maybe[]; efficiency_err: Maybe[] } | null;
}

interface Curves extends Grid {
  counts: Maybe[];
  fit: Maybe[] | null;
  residuals: Maybe[] | null;
  irf: Maybe[] | null;
}

interface Density extends Grid {
  method: string;
  values: Maybe[];
  lower: Maybe[] | null;
  upper: Maybe[] | null;
}

interface Result {
  run: number;
  time: number;
  channel: number;
  final: boolean;
  photons: number;
  duration_s: Maybe;
  mu: Maybe;
  quality: string;
  pileup: Pileup;
  advice: { text: string } | null;
  gates: Gate[] | null;
  image: object | null;
  irf: { model: string; fwhm_ns: Maybe };
  lifetime: Lifetime | null;
  curves: Curves | null;
  density: Density | null;
  phasor: { g: number; s: number; frequency_mhz: number } | null;
  warnings: Notice[];
}

/** The reply to `image`, with each of its planes in `values`. */
interface Picture {
  run: number;
  channel: number;
  width: number;
  height: number;
  frames: number;
  binning: number;
  quality: string;
  pixel_um: Maybe;
  frequency_mhz: Maybe;
  fraction_tau_ns: number[] | null;
  region: { outline: number[]; result: Result } | null;
  planes: string[];
  values: Record<string, Float32Array>;
}

interface Slice {
  index: number;
  start_s: number;
  duration_s: number;
  photons: number;
  mu: Maybe;
  mean_ns: Maybe;
  mean_err_ns: Maybe;
  quality: string;
  gap: boolean;
}

interface Titled {
  name: string | null;
  labels: Record<string, string>;
}

interface RunFacts {
  run: number;
  name: string | null;
  started: number;
  ended: number;
  end_reason: string;
  recording: string | null;
}

interface Headline {
  channel: number;
  photons: number;
  duration_s: Maybe;
  mu: Maybe;
  mean_ns: Maybe;
  mean_err_ns: Maybe;
  amplitude_mean_ns: Maybe;
  chi2_reduced: Maybe;
  quality: string;
}

interface PastRun extends RunFacts, Titled {
  channels: Headline[];
}

/** A ticked run. `problem` says why its result could not be fetched. */
interface Choice {
  run: PastRun;
  channel: number;
  result: Result | null;
  problem: string;
}

interface Status extends Titled {
  waiting_for_marker: Maybe;
  instrument: string;
  run: number;
  time: number;
  version: string;
  started: number;
  state: string;
  end_reason: string | null;
  source: { driver: string; device: string | null; period_ns: Maybe };
  cycles: Maybe;
  duration_s: Maybe;
  lost_records: number;
  gaps: number;
  sync_rate_hz: Maybe;
  channels: { channel: number; photons: number; rate_hz: Maybe; irf: string | null }[];
  recording: Recording | null;
  warnings: Notice[];
}

interface Reply {
  ok: boolean;
  error: Notice;
  run: number;
  path: string;
  photons: number;
  result: Result;
  runs: PastRun[];
  slices: Slice[];
  more: boolean;
}

/** What tcspc-web answers at /state. */
interface State {
  read_only: boolean;
  status: Status | null;
  channel: Maybe;
  result_tag: string;
  result?: Result | null;
}

/** What the page shows. Without a status, `problem` says why. */
interface View {
  status: Status | null;
  result: Result | null;
  resultTag: string;
  channel: Maybe;
  readOnly: boolean;
  problem: string;
}

type Span = [number, number];
/** A value, or the lower edge, value and upper edge of a band. */
type Cell = Maybe | number[];
type Row = [number, ...Cell[]];
type Mark = { x: number; text: string };
/** A cell of a download. */
type Entry = Maybe | string | boolean;
type Ticker = (low: number, high: number, pixels: number) => { v: number; label: string }[];

interface ChartSpec {
  series: Record<string, object>;
  /** The y range for the rows in view. */
  range: (rows: Row[]) => Span;
  xText: (x: number) => string;
  empty: string;
  xTicks?: Ticker;
  yTicks?: Ticker;
  log?: boolean;
  band?: boolean;
  /** As `band`, where that is a value's error. */
  errors?: boolean;
  /** The series have their points at different x. */
  ragged?: boolean;
  /** The chart below carries the x axis. */
  stacked?: boolean;
}

declare class Dygraph {
  static PLUGINS: object[];
  static Plugins: Record<string, object>;
  constructor(container: HTMLElement, rows: Row[], options: object);
  updateOptions(options: object): void;
  resize(): void;
  destroy(): void;
  toDataXCoord(x_px: number): number;
  toDomXCoord(x: number): number;
}
