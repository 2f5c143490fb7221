/* PicoQuant's histogram file. */
#include <inttypes.h>

#include "drivers/formats/curves.h"
#include "drivers/formats/tags.h"

struct phu_header {
    int64_t curve_count, bits_per_bin;
    double bin_ps;
    char model[NAME_SIZE];
    struct stated_curve curves[CHANNELS_MAX];
};

static void take_tag(void *context, const struct tag *tag)
{
    struct phu_header *header = context;
    if (tag_is(tag, "HistoResult_NumberOfCurves"))
        header->curve_count = tag->integer;
    if (tag_is(tag, "HistoResult_BitsPerBin"))
        header->bits_per_bin = tag->integer;
    if (tag_is(tag, "MeasDesc_Resolution"))
        header->bin_ps = tag->number * 1e12;
    if (tag_is(tag, "HW_Type") || tag_is(tag, "HistResDscr_HWType"))
        snprintf(header->model, sizeof header->model, "%s", tag->text);
    if (tag->index < 0 || tag->index >= CHANNELS_MAX)
        return;
    struct stated_curve *curve = &header->curves[tag->index];
    if (tag_is(tag, "HistResDscr_DataOffset"))
        curve->offset = tag->integer;
    if (tag_is(tag, "HistResDscr_HistogramBins"))
        curve->bins = tag->integer;
    if (tag_is(tag, "HistResDscr_MDescResolution"))
        curve->bin_ps = tag->number * 1e12;
    if (tag_is(tag, "HistResDscr_SyncRate"))
        curve->sync_rate_hz = tag->number;
    if (tag_is(tag, "HistResDscr_MDescStopAfter"))
        curve->duration_s = tag->number / 1e3;
}

bool phu_open(struct reader *reader)
{
    struct phu_header header = {0};
    if (!tags_read(reader, take_tag, &header))
        return false;
    if (header.bits_per_bin != 0 && header.bits_per_bin != 32)
        return reader_refuse(reader, "bad-header", "bins of %" PRId64 " bits cannot be read",
                             header.bits_per_bin);
    size_t count =
        header.curve_count > 0 ? curves_allowed(reader, (uint64_t)header.curve_count) : 0;
    while (header.curve_count <= 0 && count < CHANNELS_MAX && header.curves[count].offset)
        count++;
    for (struct stated_curve *curve = header.curves; curve < header.curves + count; curve++) {
        curve->bin_ps = curve->bin_ps > 0 ? curve->bin_ps : header.bin_ps;
        curve->dead_time_ns = usual_dead_time_ns(header.model);
    }
    return curves_read(reader, header.curves, count);
}
