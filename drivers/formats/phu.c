/* PicoQuant's histogram file. Its curves are the channels. */
#include <inttypes.h>

#include "common/memory.h"
#include "drivers/formats/bytes.h"
#include "drivers/formats/tags.h"

struct phu_curve {
    int64_t offset, bins;
    double resolution_s, sync_rate_hz, duration_ms;
};

struct phu_header {
    int64_t curve_count, bits_per_bin;
    double resolution_s;
    struct phu_curve curves[CHANNELS_MAX];
};

static void take_tag(void *context, const struct tag *tag)
{
    struct phu_header *header = context;
    if (tag_is(tag, "HistoResult_NumberOfCurves"))
        header->curve_count = tag->integer;
    if (tag_is(tag, "HistoResult_BitsPerBin"))
        header->bits_per_bin = tag->integer;
    if (tag_is(tag, "MeasDesc_Resolution"))
        header->resolution_s = tag->number;
    if (tag->index < 0 || tag->index >= CHANNELS_MAX)
        return;
    struct phu_curve *curve = &header->curves[tag->index];
    if (tag_is(tag, "HistResDscr_DataOffset"))
        curve->offset = tag->integer;
    if (tag_is(tag, "HistResDscr_HistogramBins"))
        curve->bins = tag->integer;
    if (tag_is(tag, "HistResDscr_MDescResolution"))
        curve->resolution_s = tag->number;
    if (tag_is(tag, "HistResDscr_SyncRate"))
        curve->sync_rate_hz = tag->number;
    if (tag_is(tag, "HistResDscr_MDescStopAfter"))
        curve->duration_ms = tag->number;
}

static bool check_header(struct reader *reader, struct phu_header *header)
{
    if (header->bits_per_bin != 0 && header->bits_per_bin != 32)
        return reader_refuse(reader, "bad-header", "bins of %" PRId64 " bits cannot be read",
                             header->bits_per_bin);
    if (header->curve_count > CHANNELS_MAX) {
        reader_warn(reader, "curves-left-out",
                    "The file has %" PRId64 " curves, of which only the first %d were read. Export "
                    "the others as text.",
                    header->curve_count, CHANNELS_MAX);
        header->curve_count = CHANNELS_MAX;
    }
    if (header->curve_count <= 0) {
        header->curve_count = 0;
        while (header->curve_count < CHANNELS_MAX && header->curves[header->curve_count].offset)
            header->curve_count++;
    }
    int64_t all_bins = 0;
    for (int i = 0; i < header->curve_count; i++) {
        const struct phu_curve *curve = &header->curves[i];
        if (curve->bins < 0 || curve->offset <= 0)
            return reader_refuse(reader, "bad-header", "the header does not locate curve %d", i);
        if (curve->bins > CURVE_BINS_MAX || (all_bins += curve->bins) > FILE_BINS_MAX)
            return reader_refuse(reader, "too-large",
                                 "curve %d, of %" PRId64 " bins, goes beyond the limit of %d bins "
                                 "in a curve and %d in all",
                                 i, curve->bins, CURVE_BINS_MAX, FILE_BINS_MAX);
    }
    return header->curve_count > 0 || reader_refuse(reader, "no-data", "there is no curve in it");
}

static bool read_curve(struct reader *reader, const struct phu_header *header, int index)
{
    const struct phu_curve *stated = &header->curves[index];
    struct input *input = &reader->input;
    if ((uint64_t)stated->offset < input->position)
        return reader_refuse(reader, "bad-header", "curve %d overlaps what comes before it", index);
    struct curve *curve = &reader->curves[index];
    curve->counts = allocate((size_t)stated->bins, sizeof *curve->counts);
    bool reached = input_skip(input, (uint64_t)stated->offset - input->position);
    double photons = 0;
    for (unsigned char bytes[4]; reached && curve->bins < (size_t)stated->bins &&
                                 input_take(input, bytes, sizeof bytes) == sizeof bytes;)
        photons += curve->counts[curve->bins++] = load_u32(bytes);
    if (curve->bins < (size_t)stated->bins &&
        !notices_find(&input->report->warnings, "file-truncated"))
        reader_warn(reader, "file-truncated",
                    "The file ends at bin %zu of curve %d. What it holds was used; check that it "
                    "was copied whole.",
                    curve->bins, index);
    if (photons == 0) {
        curve->bins = 0;
        return true;
    }
    curve->bin_ps = (stated->resolution_s > 0 ? stated->resolution_s : header->resolution_s) * 1e12;
    curve->period_ns = stated->sync_rate_hz > 0 ? 1e9 / stated->sync_rate_hz : 0;
    reader_settle_period(reader, &curve->period_ns);
    return reader_settle_bin(reader, &curve->bin_ps, "the header states none");
}

/* Only if it holds for every curve that has counts. */
static double common_duration_s(const struct reader *reader, const struct phu_header *header)
{
    double duration_ms = 0;
    for (int i = 0; i < header->curve_count; i++) {
        if (reader->curves[i].bins == 0)
            continue;
        double own_ms = header->curves[i].duration_ms;
        if (!is_plausible_time(own_ms) || (duration_ms > 0 && own_ms != duration_ms))
            return 0;
        duration_ms = own_ms;
    }
    return duration_ms / 1e3;
}

bool phu_open(struct reader *reader)
{
    struct phu_header header = {0};
    if (!tags_read(reader, take_tag, &header) || !check_header(reader, &header))
        return false;
    /* In the order in which they lie, as a pipe cannot go back. */
    bool done[CHANNELS_MAX] = {0};
    for (int count = 0; count < header.curve_count; count++) {
        int next = -1;
        for (int i = 0; i < header.curve_count; i++)
            if (!done[i] && (next < 0 || header.curves[i].offset < header.curves[next].offset))
                next = i;
        done[next] = true;
        if (!read_curve(reader, &header, next))
            return false;
    }
    reader->info.duration_s = common_duration_s(reader, &header);
    return true;
}
