"""Scans made in numpy, with none of the product's code, and the images that it finds in them."""
import numpy as np
import tifffile

from file_builders import GENERIC_T3, PICOHARP_T3, ptu
from support import analyze

START, STOP, FRAME = 1, 2, 4
PERIOD_NS, BIN_PS = 25, 25


def records(photons, markers, record_type=GENERIC_T3):
    """`photons` are arrays of pulses, channels and bins; `markers` are (pulse, bits)."""
    pulses, channels, bins = (np.asarray(each, np.int64) for each in photons)
    at, bits = np.array(markers, np.int64).reshape(-1, 2).T
    if record_type == PICOHARP_T3:
        wrap, overflow = 65536, 15 << 28
        words = [15 << 28 | bits << 16, (channels + 1) << 28 | bins << 16]
    else:
        wrap, overflow = 1024, 127 << 25 | 1
        words = [1 << 31 | bits << 25, channels << 25 | bins << 10]
    times = np.concatenate([at, pulses])
    wraps = np.arange(wrap, times.max() + 1, wrap)
    words = np.concatenate([np.full(len(wraps), overflow), np.concatenate(words) | times % wrap])
    return words[np.argsort(np.concatenate([wraps, times]), kind="stable")].astype("<u4").tobytes()


def scan_ptu(content, width, height, record_type=GENERIC_T3, **changes):
    return ptu(content, record_type, **{
        "MeasDesc_GlobalResolution": PERIOD_NS * 1e-9, "TTResult_SyncRate": 10**9 // PERIOD_NS,
        "Measurement_SubMode": 3, "ImgHdr_Dimensions": 3, "ImgHdr_LineStart": 1,
        "ImgHdr_LineStop": 2, "ImgHdr_Frame": 3, "ImgHdr_PixX": width, "ImgHdr_PixY": height,
        **changes})


def images_of(directory, source, settings=None):
    """The report, and each channel's planes. `source` is a path, a file's content, or None."""
    if isinstance(source, bytes):
        (directory / "scan").write_bytes(source)
        source = directory / "scan"
    report = analyze(source, {"density.method": "trig", **(settings or {})}, "--image", directory)
    return report, {result["channel"]: tifffile.imread(result["image"]["file"])
                    for result in report["channels"] if result["image"]}


def detected(random, times_ns, dead_ns, twilight_ns=0, afterpulses=0):
    """A photon in the twilight is reported at the end of the blind time."""
    counts, ready, index, times = [], -1e9, 0, [*times_ns.tolist(), np.inf]
    echoes = np.where(random.random(len(times)) < afterpulses,
                      random.exponential(30, len(times)), np.inf).tolist()
    echo = np.inf
    while True:
        while times[index] < ready - twilight_ns:
            index += 1
        if times[index] == np.inf:
            return np.array(counts)
        counts.append(max(min(times[index], echo), ready))
        ready = counts[-1] + dead_ns
        echo = ready + echoes[len(counts) % len(echoes)]


def lit_scan(mu, tau_ns, dwell, frames, detector, seed=1, dark=0, channels=1):
    """Records of maps of photons per pulse and of lifetimes, with a flyback of two pixels. With
    several channels, each photon goes to one of them behind a shared dead time."""
    random = np.random.default_rng(seed)
    height, width = mu.shape
    mu, tau_ns = (np.tile(np.pad(each, [(0, 0), (2, 0)], "edge"), (frames, 1)).ravel()
                  for each in (mu, tau_ns))
    pixel = np.repeat(np.arange(len(mu)), random.poisson(mu * dwell))
    times = ((pixel * dwell + random.integers(0, dwell, len(pixel))) * PERIOD_NS
             + random.normal(3, 0.1, len(pixel)) + random.exponential(tau_ns[pixel]))
    pulses = len(mu) * dwell
    flat = random.uniform(0, pulses * PERIOD_NS, random.poisson(dark * pulses))
    syncs, rest = np.divmod(detected(random, np.sort(np.append(times, flat)), **detector),
                            PERIOD_NS)
    line = (width + 2) * dwell
    markers = [(row * line + offset, bits) for row in range(frames * height) for offset, bits
               in [(0, FRAME)] * (row % height == 0) + [(2 * dwell, START), (line, STOP)]]
    markers.sort(key=lambda marker: (marker[0], marker[1] != STOP))
    return records((syncs, random.integers(0, channels, len(syncs)), rest * 1000 // BIN_PS),
                   markers, PICOHARP_T3 if channels > 1 else GENERIC_T3)
