"""Files as instruments write them, from the vendors' layouts and none of the product's code."""
import io
import struct
import zipfile

import lz4.frame
import numpy as np

PICOHARP_T3, HYDRAHARP1_T3, HYDRAHARP2_T3, GENERIC_T3 = 0x10303, 0x10304, 0x1010304, 0x10307
T3_TYPES = [PICOHARP_T3, HYDRAHARP1_T3, HYDRAHARP2_T3, 0x10305, 0x10306, GENERIC_T3]
T2_TYPES = [record_type - 0x100 for record_type in T3_TYPES]
PERIOD_NS, BIN_PS = 50, 25


def tag(name, value, index=-1):
    """The value's Python type chooses the tag's; a tuple is (type code, payload)."""
    head = struct.pack("<32si", name.encode("latin-1"), index)
    if value is None:
        return head + struct.pack("<Iq", 0xFFFF0008, 0)
    if isinstance(value, int):
        return head + struct.pack("<Iq", 0x10000008, value)
    if isinstance(value, float):
        return head + struct.pack("<Id", 0x20000008, value)
    if isinstance(value, str):
        value = (0x4001FFFF, value.encode("latin-1").ljust(len(value) // 8 * 8 + 8, b"\0"))
    return head + struct.pack("<Iq", value[0], len(value[1])) + value[1]


def tagged_header(magic, tags):
    return struct.pack("8s8s", magic, b"1.0.00") + b"".join(tags) + tag("Header_End", None)


def ptu(records, record_type=GENERIC_T3, extra=(), **changes):
    """A change to None leaves that tag out."""
    tags = {"TTResultFormat_TTTRRecType": record_type, "TTResultFormat_BitsPerRecord": 32,
            "MeasDesc_GlobalResolution": PERIOD_NS * 1e-9, "MeasDesc_Resolution": BIN_PS * 1e-12,
            "TTResult_SyncRate": 10**9 // PERIOD_NS, "TTResult_NumberOfRecords": len(records) // 4,
            **changes}
    kept = [tag(name, value) for name, value in tags.items() if value is not None]
    return tagged_header(b"PQTTTR", [*extra, *kept]) + records


def words(values):
    return np.asarray(values, "<u4").tobytes()


class Events:
    """Photons and markers at rising sync counts, with stretches of many overflows."""

    def __init__(self, seed, count=3000, channels=4, bins=2000, mean_step=300):
        random = np.random.default_rng(seed)
        steps = random.geometric(1 / mean_step, count)
        steps *= np.where(random.random(count) < 0.002, 900, 1)
        self.syncs = np.cumsum(steps).tolist()
        self.channels = random.integers(0, channels, count).tolist()
        self.bins = random.integers(0, bins, count).tolist()
        self.marks = (random.integers(1, 16, count) * (random.random(count) < 0.1)).tolist()
        self.markers = sum(mark > 0 for mark in self.marks)

    def __iter__(self):
        return zip(self.syncs, self.channels, self.bins, self.marks)

    def histograms(self):
        counts = {}
        for _, channel, bin_number, mark in self:
            if not mark:
                histogram = counts.setdefault(channel, {})
                histogram[bin_number] = histogram.get(bin_number, 0) + 1
        return counts


def overflows(record_type, count, most):
    if record_type & 0xFF == 3:
        return [0xF0000000] * count
    if record_type in (HYDRAHARP1_T3, HYDRAHARP1_T3 - 0x100):
        return [0xFE000000] * count
    return [0xFE000000 | min(most, count - done) for done in range(0, count, most)]


def t3_records(events, record_type=GENERIC_T3):
    wrap = 65536 if record_type == PICOHARP_T3 else 1024
    out, wraps = [], 0
    for sync, channel, bin_number, mark in events:
        out += overflows(record_type, sync // wrap - wraps, 1023)
        wraps = sync // wrap
        if record_type == PICOHARP_T3:
            fields = 15 << 28 | mark << 16 if mark else channel + 1 << 28 | bin_number << 16
        else:
            fields = 1 << 31 | mark << 25 if mark else channel << 25 | bin_number << 10
        out.append(fields | sync % wrap)
    return words(out)


def t2_tick_ps(record_type):
    return 4 if record_type & 0xFF == 3 else 1


def t2_records(events, record_type, divider=1, bin_ps=BIN_PS):
    """Each photon in the middle of its bin, and no markers. Begins with a run of bare syncs."""
    picoharp = record_type & 0xFF == 3
    wrap = 210698240 if picoharp else 33552000 if record_type == 0x10204 else 33554432
    lead, period_ps = 4096 * divider, PERIOD_NS * 1000
    tags = [(pulse * period_ps, 0 if picoharp else 1 << 31)
            for pulse in range(0, 2 * lead + events.syncs[-1], divider)]
    tags += [((lead + sync) * period_ps + bin_number * bin_ps + bin_ps // 2,
              channel + 1 << 28 if picoharp else channel << 25)
             for sync, channel, bin_number, mark in events if not mark]
    out, wraps = [], 0
    for time_ps, fields in sorted(tags):
        wrapped, ticks = divmod(time_ps // t2_tick_ps(record_type), wrap)
        out += overflows(record_type, wrapped - wraps, wrap - 1) + [fields | ticks]
        wraps = wrapped
    return words(out)


def packed(size, fields):
    header = bytearray(size)
    for offset, form, value in fields:
        struct.pack_into("<" + form, header, offset, value)
    return bytes(header)


def pt3(records, count=None, image_words=0, mode=3, sync_rate_hz=10**9 // PERIOD_NS,
        divider=8):
    count = len(records) // 4 if count is None else count
    return packed(728 + 4 * image_words, [
        (0, "16s", b"PicoHarp 300"), (16, "6s", b"2.0"), (332, "i", 32), (340, "i", 1),
        (348, "i", mode), (564, "i", divider), (584, "f", BIN_PS / 1e3), (704, "i", sync_rate_hz),
        (720, "i", count), (724, "i", image_words)]) + records


def ht3(records, version=b"2.0", count=None, image_words=0, inputs=4, mode=3, divider=2):
    count, tail = len(records) // 4 if count is None else count, 696 + 20 * inputs
    return packed(tail + 24 + 4 * image_words, [
        (0, "16s", b"HydraHarp"), (16, "6s", version), (332, "i", 32), (340, "i", mode),
        (352, "d", BIN_PS), (664, "i", inputs), (680, "i", divider),
        (tail, "i", 10**9 // PERIOD_NS), (tail + 12, "i", image_words),
        (tail + 16, "q", count)]) + records


SPC_HEADER = 0x80000000 | 10 * PERIOD_NS


def spc(events):
    out, wraps = [SPC_HEADER], 0
    for index, (sync, channel, bin_number, mark) in enumerate(events):
        due, wraps = sync // 4096 - wraps, sync // 4096
        if due > 1:
            out.append(0xC0000000 | due)
        fields = 0x90000000 | mark << 12 if mark else 4095 - bin_number << 16 | channel << 12
        out.append(fields | (due == 1) << 30 | sync % 4096)
        if index % 50 == 0:
            out.append(0x80000000 | sync % 4096)  # An invalid photon.
    return words(out)


def spc_set(card=0x28, tac_range=f"{BIN_PS * 4096 * 2e-12:g}"):
    return packed(42, [(0, "H", card << 4 | 12), (32, "H", 0x5555)]) + (
        f"*SETUP\r\n\0\xff SYS_PARA_BEGIN:\r\n  #SP [SP_TAC_R,F,{tac_range}]\r\n"
        "  #SP [SP_TAC_G,I,2]\r\n  SYS_PARA_END:\r\n").encode("latin-1")


def phu(curves, bins_ps, order=None, changes=(), duration_ms=0):
    """The curves lie in the file, and their tags in the header, in `order`."""
    order = order or range(len(curves))

    def header(start):
        tags = [tag("HistoResult_NumberOfCurves", len(curves)), tag("HistoResult_BitsPerBin", 32)]
        for i in order:
            tags += [tag("HistResDscr_DataOffset", start, i),
                     tag("HistResDscr_HistogramBins", len(curves[i]), i),
                     tag("HistResDscr_HWBaseResolution", 1e-12, i),
                     tag("HistResDscr_MDescResolution", bins_ps[i] * 1e-12, i),
                     tag("HistResDscr_MDescStopAfter", duration_ms, i),
                     tag("HistResDscr_SyncRate", 10**9 // PERIOD_NS, i)]
            start += 4 * len(curves[i])
        return tagged_header(b"PQHISTO", [*tags, *changes])

    return header(len(header(0))) + b"".join(words(curves[i]) for i in order)


def listed_curves(header, size, curves, fields):
    start, heads = len(header) + size * len(curves), b""
    for i, curve in enumerate(curves):
        heads += packed(size, fields(i, len(curve), start))
        start += 4 * len(curve)
    return header + heads + b"".join(map(words, curves))


def phd(curves, bins_ps, duration_ms=0, boards=1):
    header = packed(536 + 156 * boards, [(0, "16s", b"PicoHarp 300"), (16, "6s", b"2.0"),
                                         (328, "i", len(curves)), (332, "i", 32),
                                         (340, "i", boards)])
    return listed_curves(header, 172, curves, lambda i, bins, start: [
        (92, "f", bins_ps[i] / 1e3), (96, "i", bins), (100, "i", 10**8), (104, "i", duration_ms),
        (112, "i", 10**9 // PERIOD_NS), (136, "i", start)])


def hhd(curves, bins_ps, duration_ms=0, inputs=2):
    header = packed(696 + 16 * inputs, [(0, "16s", b"HydraHarp"), (16, "6s", b"2.0"),
                                        (328, "i", len(curves)), (332, "i", 32),
                                        (664, "i", inputs)])
    return listed_curves(header, 264, curves, lambda i, bins, start: [
        (200, "d", bins_ps[i]), (212, "i", 10**8), (216, "i", duration_ms),
        (236, "i", 10**9 // PERIOD_NS), (256, "i", bins), (260, "i", start)])


def thd(curves, bins_ps, duration_ms=0, version=b"6.0", mode=0):
    at, board = (328, 48) if version == b"6.0" else (304, 24)
    bins = max(map(len, curves))
    header = packed(at + 212 + board, [
        (0, "16s", b"TimeHarp 200"), (16, "6s", version), (at, "i", bins),
        (at + 4, "i", len(curves)), (at + 8, "i", 32), (at + 16, "i", 1), (at + 24, "i", mode)])
    return header + b"".join(
        packed(100, [(60, "i", 10**8), (64, "i", duration_ms), (72, "i", 10**9 // PERIOD_NS),
                     (88, "f", bin_ps / 1e3)]) + words(curve).ljust(4 * bins, b"\0")
        for curve, bin_ps in zip(curves, bins_ps))


def zipped(data, name="data_block", method=zipfile.ZIP_DEFLATED):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", method) as file:
        file.writestr(zipfile.ZipInfo(name), data, method)
    return archive.getvalue()


def sdt_block(values, dtype="<u2", kind=0x01, pack=None, bin_ps=BIN_PS, fields=(), size=None):
    """(description, type, declared size, bytes). The axes are (detector, row, column, bin)."""
    values = np.asarray(values, dtype)
    *_, detectors, height, width, bins = (1, 1, 1, *values.shape)
    scan = 309 if kind & 0xF0 == 0x60 else 173
    shape = [(scan + 4 * i, "i", side) for i, side in enumerate((width, height, detectors, 1))]
    description = packed(512, [
        (64, "f", bin_ps * bins * 4e-12), (68, "h", 4), (82, "H", bins % 65536),
        (117, "16s", b"SPC-150"), (231, "f", 1e9 / PERIOD_NS), (247, "f", 1e9 / PERIOD_NS),
        *(shape if values.ndim > 2 else []), *fields])
    kind |= {2: 0, 4: 0x100, 8: 0x200}[values.itemsize]
    kind |= 0x4000 if pack is lz4.frame.compress else 0x1000 if pack else 0
    data = values.tobytes()
    return description, kind, len(data) if size is None else size, pack(data) if pack else data


def sdt_of(blocks, revision=15, described=512):
    title = b"*IDENTIFICATION\r\n  ID : \x04SPC Setup & Data File\x04\r\n*END\r\n\r\n"
    first = 42 + len(title) + described * len(blocks)
    content = packed(42, [
        (0, "H", 0x280 | revision), (2, "i", 42), (6, "h", len(title)), (14, "i", first),
        (18, "h", len(blocks)), (24, "i", 42 + len(title)), (28, "h", len(blocks)),
        (30, "h", described), (32, "H", 0x5555)])
    content += title + b"".join(block[0][:described] for block in blocks)
    for i, (_, kind, size, data) in enumerate(blocks):
        start = len(content) + 22
        content += struct.pack("<HIIHhII", 0 if revision == 15 else i + 1, start,
                               start + len(data), kind, i, i + 1, size) + data
    return content


def sdt(curves, bins_ps, duration_ms=0):
    return sdt_of([sdt_block(curve, "<u4", bin_ps=bin_ps, fields=[(215, "f", duration_ms / 1e3)])
                   for curve, bin_ps in zip(curves, bins_ps)])


def decay(seed=1, bins=400, peak=5000):
    """Whole counts of a plausible shape, for tests that do not ask for its lifetime."""
    after = np.arange(bins) - bins // 10
    shape = np.where(after < 0, np.exp(-(after / 4.0)**2), np.exp(-after / (bins / 8)))
    return np.random.default_rng(seed).poisson(peak * shape + 3).tolist()


def rows(form, counts, step=BIN_PS / 1e3, other=None):
    """A line per bin, from fields n (number from 1), t (time), c (count) and o (another count)."""
    return "".join(form.format(n=i + 1, t=i * step, c=count, o=(other or counts)[i]) + "\n"
                   for i, count in enumerate(counts))


def exports(counts):
    """name: (text, settings) of what the vendors' programs export, all in bins of BIN_PS."""
    other = counts[::-1]
    return {
        "horiba": ("Item name: Decay\n\nReal time: 32.5\nLive time: 0\n"
                   "Time calibration: 2.5E-02ns/ch\n\nComment: \n\n\nChan\tData\n"
                   + rows("{n}\t{c}", counts), {}),
        "horiba-prompt": ("Time calibration: 25 ps/ch\nChan\tPrompt\tDecay\n"
                          + rows("{n}\t{o}\t{c}", counts, other=other), {"column": "decay"}),
        "picoharp": ("#PicoHarp 300  Histogram Data\t\t\t2021-03-22 04:00:21 PM\n"
                     f"#channels per curve\n{len(counts)}\n#display curve no.\n0\t\n"
                     "#memory block no.\n0\t\n#ns/channel\n0.0250\t\n#counts\n"
                     + rows("{c}\t", counts), {}),
        "hydraharp-curves": (f"#HydraHarp 400  Histogram Data\n#channels per curve\n{len(counts)}\n"
                             "#display curve no.\n0\t1\t\n#ns/bin\n0,0040\t0,0250\t\n#counts\n"
                             + rows("{o}\t{c}\t", counts, other=other), {"column": 2}),
        "easytau": ("Parameters:\n  Exc_Wavelength : 405.0nm\n  Meas_BinWidth : 25 ps\n"
                    "  Meas_BaseResolution : 5 ps\n  Meas_IntegrationTime : 10 s\n\n"
                    "Time[ns]\tcrv[0] [Cnts.]\n" + rows("{t:.3f}\t{c}", counts), {}),
        "symphotime": ("IRF\t\tOverall Decay\t\nTime[ns]\tIntensity[Cnts]\tTime[ns]\tDecay[Cnts]\n"
                       + "".join((f"{i * 0.004:.3f}\t{other[i]}" if i < 9 else "\t")
                                 + f"\t{i * 0.025:.3f}\t{c}\n" for i, c in enumerate(counts)),
                       {"column": 4}),
        "edinburgh": ("Labels,IRF 1us,Dye 2,\nType,Time Scan,Time Scan,\nComment,,,\n"
                      "Start,0,0,\nStep,0.025,0.025,\nXAxis,Time,Time,\nYAxis,Counts,Counts,\n"
                      "Dwell Time,0.20,0.20,\nDetector,Red PMT,Red PMT,\n\n"
                      + rows("{t:.8f},{o:.8E},{c:.8E},", counts, other=other), {"column": "Dye 2"}),
        "bh-blocks": ("  Title : a\n  Version : 1 725\n  Revision : 10 bits ADC\n  \n*BLOCK 1\n"
                      + rows("{c}", other) + "*END\n\n*BLOCK 2\n" + rows("{c}", counts) + "*END\n",
                      {"column": 2, "bin_ps": BIN_PS}),
        "bh-times": ("  Title : a\n*BLOCK 1 Decay  ( Time[ps]  No_of_photons )\n"
                     + rows("{t:.1f} {c}", counts, BIN_PS) + "*END\n", {}),
        "qutag": ("# Time Tags Distribution\n# Unit Time Diff: s\n# Unit Count: 1\n"
                  "# Time Diff ; Count\n"
                  + rows(" {t:.7E} ;  {c:.7E}", counts, BIN_PS * 1e-12), {}),
    }
