#include "drivers/formats/curves.h"

#include <inttypes.h>
#include <math.h>

#include "common/memory.h"
#include "drivers/formats/bytes.h"
#include "drivers/formats/counts.h"

/* Beyond what a laser fires in centuries, and within 64 bits. */
static const double PULSES_MAX = 1e18;

size_t curves_allowed(struct reader *reader, uint64_t count)
{
    size_t room = CHANNELS_MAX - reader->info.curve_count;
    if (count > room)
        reader_warn(reader, "curves-left-out",
                    "Only the first %d curves of the file were read. Export the others as text.",
                    CHANNELS_MAX);
    return count > room ? room : (size_t)count;
}

bool curves_add(struct reader *reader, size_t count, int64_t bins)
{
    for (; count > 0; count--) {
        size_t index = reader->info.curve_count;
        if (bins < 0 || bins > CURVE_BINS_MAX || (reader->all_bins += bins) > FILE_BINS_MAX)
            return reader_refuse(reader, "too-large",
                                 "curve %zu, of %" PRId64 " bins, goes beyond the limit of %d bins "
                                 "in a curve and %d in all",
                                 index, bins, CURVE_BINS_MAX, FILE_BINS_MAX);
        reader->curves[index].counts = allocate((size_t)bins, sizeof(double));
        reader->curves[index].bins = (size_t)bins;
        reader->info.curve_count++;
    }
    return true;
}

bool curve_describe(struct reader *reader, struct curve *curve, const struct stated_curve *stated)
{
    size_t first = 0;
    while (first < curve->bins && curve->counts[first] == 0)
        first++;
    if (first == curve->bins) {
        curve->bins = 0;
        return true;
    }
    curve_take_timing(reader, curve, stated);
    curve->bin_ps = stated->bin_ps;
    return reader_settle_bin(reader, &curve->bin_ps, "the header states none");
}

void curve_take_timing(struct reader *reader, struct curve *curve,
                       const struct stated_curve *stated)
{
    double sync_ns = stated->sync_rate_hz > 0 ? 1e9 / stated->sync_rate_hz : 0;
    curve->period_ns = sync_ns;
    reader_settle_period(reader, &curve->period_ns);
    curve->duration_s = is_plausible_time(stated->duration_s) ? stated->duration_s : 0;
    double pulses = round(curve->duration_s * stated->sync_rate_hz);
    /* A laser that fires at another rate than the sync is not what was counted. */
    if (pulses >= 1 && pulses < PULSES_MAX && fabs(curve->period_ns / sync_ns - 1) <= SAME_RATE)
        curve->pulses = (uint64_t)pulses;
    curve->dead_time_ns = stated->dead_time_ns;
}

void curves_warn_cut(struct reader *reader, size_t index)
{
    if (!notices_find(&reader->input.report->warnings, "file-truncated"))
        reader_warn(reader, "file-truncated",
                    "The file ends before curve %zu does. What it holds was used; check that it "
                    "was copied whole.",
                    index);
}

static bool read_curve(struct reader *reader, const struct stated_curve *stated, size_t index)
{
    struct input *input = &reader->input;
    if ((uint64_t)stated->offset < input->position && input_left(input) > 0)
        return reader_refuse(reader, "bad-header", "curve %zu overlaps what comes before it",
                             index);
    struct curve *curve = &reader->curves[index];
    bool reached = input_skip(input, (uint64_t)stated->offset - input->position);
    curve->bins = 0;
    for (unsigned char bytes[4]; reached && curve->bins < (size_t)stated->bins &&
                                 input_take(input, bytes, sizeof bytes) == sizeof bytes;)
        curve->counts[curve->bins++] = load_u32(bytes);
    if (curve->bins < (size_t)stated->bins)
        curves_warn_cut(reader, index);
    return curve_describe(reader, curve, stated);
}

bool curves_read(struct reader *reader, const struct stated_curve *stated, size_t count)
{
    size_t first = reader->info.curve_count;
    for (size_t i = 0; i < count; i++) {
        if (stated[i].offset <= 0)
            return reader_refuse(reader, "bad-header", "the header does not locate curve %zu", i);
        if (!curves_add(reader, 1, stated[i].bins))
            return false;
    }
    /* In the order in which they lie, as a pipe cannot go back. */
    bool done[CHANNELS_MAX] = {0};
    for (size_t left = count; left > 0; left--) {
        size_t next = count;
        for (size_t i = 0; i < count; i++)
            if (!done[i] && (next == count || stated[i].offset < stated[next].offset))
                next = i;
        done[next] = true;
        if (!read_curve(reader, &stated[next], first + next))
            return false;
    }
    return true;
}

bool curves_finish(struct reader *reader)
{
    struct stream_info *info = &reader->info;
    size_t filled = 0;
    for (struct curve *curve = reader->curves; curve < reader->curves + info->curve_count;
         curve++) {
        if (curve->bins == 0)
            continue;
        if (reader->config->direction == DIRECTION_BACKWARDS)
            counts_turn_round(reader, curve);
        /* The file has a duration only if all its curves share it. */
        info->duration_s =
            filled++ == 0 || curve->duration_s == info->duration_s ? curve->duration_s : 0;
    }
    info->curves = reader->curves;
    info->curve_warnings = &reader->curve_warnings;
    notices_merge(&reader->input.report->warnings, &reader->curve_warnings);
    return info->curve_count > 0 || reader_refuse(reader, "no-data", "there is no curve in it");
}

double usual_dead_time_ns(const char *model)
{
    /* The first whose name the model's starts with. Early files leave out the number. */
    static const struct {
        const char *name;
        double dead_time_ns;
    } models[] = {
        {"PicoHarp 330", 0.68}, {"PicoHarp", 90},       {"HydraHarp 500", 0},  {"HydraHarp", 80},
        {"MultiHarp", 0.65},    {"TimeHarp 260 P", 25}, {"TimeHarp 260 N", 2},
    };
    for (size_t i = 0; i < LENGTH(models); i++)
        if (strncmp(model, models[i].name, strlen(models[i].name)) == 0)
            return models[i].dead_time_ns;
    return 0;
}
