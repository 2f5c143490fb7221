#include "daemon/acquire/image/region.h"

#include <assert.h>
#include <gsl/gsl_sort_double.h>
#include <math.h>

#include "common/memory.h"

/* The photons that share a dead time. */
struct joined {
    struct ingest *ingest;
    int64_t pulses;   /* joined so far */
    int64_t overflow; /* the pulse of the last one written */
};

struct region {
    struct number_list outline;
    struct stream_info info;
    interval_planner *planner;
    double guard_ns;
    struct joined streams[CHANNELS_MAX];
    uint64_t frames, last_frame;
    size_t count;
    uint32_t words[SURVEY_WORDS_MAX];
};

size_t region_spans(const struct number_list *outline, uint32_t row, uint32_t width,
                    struct span spans[SPANS_MAX])
{
    const double *set = outline->values;
    double box[] = {set[0], set[1], set[2], set[1], set[2], set[3], set[0], set[3]};
    const double *corners = outline->count == 4 ? box : set;
    size_t numbers = outline->count == 4 ? LENGTH(box) : outline->count, crossed = 0;
    double crossings[2 * SPANS_MAX], y = row + 0.5;
    for (size_t i = 0; i < numbers; i += 2) {
        const double *from = corners + i, *to = corners + (i + 2) % numbers;
        if ((from[1] <= y) != (to[1] <= y)) {
            double x = from[0] + (to[0] - from[0]) * (y - from[1]) / (to[1] - from[1]);
            crossings[crossed++] = fmin(fmax(ceil(x - 0.5), 0), width);
        }
    }
    gsl_sort(crossings, 1, crossed);
    size_t count = 0;
    for (size_t i = 0; i + 1 < crossed; i += 2)
        if (crossings[i] < crossings[i + 1])
            spans[count++] = (struct span){(uint32_t)crossings[i], (uint32_t)crossings[i + 1]};
    return count;
}

struct region *region_create(const struct number_list *outline, const struct stream_info *info,
                             interval_planner *planner, double guard_ns)
{
    struct region *region = allocate(1, sizeof *region);
    region->outline = *outline;
    region->info = *info;
    region->planner = planner;
    region->guard_ns = guard_ns;
    return region;
}

void region_destroy(struct region *region)
{
    for (unsigned channel = 0; region && channel < CHANNELS_MAX; channel++)
        if (region->streams[channel].ingest)
            ingest_destroy(region->streams[channel].ingest);
    free(region);
}

static struct joined *stream_of(struct region *region, unsigned channel)
{
    struct joined *stream = &region->streams[region->info.shared_dead_time ? 0 : channel];
    if (!stream->ingest) {
        stream->ingest = ingest_create();
        ingest_set_planner(stream->ingest, region->planner, region->guard_ns);
        ingest_begin_stream(stream->ingest, &region->info);
    }
    return stream;
}

static void flush(struct region *region, struct joined *stream)
{
    ingest_block(stream->ingest, &(struct block){.words = region->words, .count = region->count});
    region->count = 0;
}

static void put(struct region *region, struct joined *stream, struct event event)
{
    if (region->count == LENGTH(region->words))
        flush(region, stream);
    region->words[region->count++] = record_encode(region->info.records, event);
}

static void overflow_to(struct region *region, struct joined *stream, int64_t pulse)
{
    int64_t wrap = region->info.records->wrap_ticks;
    int64_t most = record_overflows_max(region->info.records);
    assert(wrap > 0);
    while (pulse - stream->overflow >= wrap) {
        int64_t wraps = (pulse - stream->overflow) / wrap;
        wraps = wraps < most ? wraps : most;
        put(region, stream, (struct event){EVENT_OVERFLOW, .ticks = (uint32_t)wraps});
        stream->overflow += wraps * wrap;
    }
}

/* Goes through the photons of some channels in a line. */
struct walk {
    const struct line *line;
    const struct pixel_plan *plan;
    uint64_t channels;
    size_t next;
    int64_t overflow;
    struct event photon; /* the latest taken */
    int64_t pulse, ready;
};

static int64_t later(int64_t one, int64_t other)
{
    return one > other ? one : other;
}

/* Takes the next photon, unless it comes both from `limit` on and with the detector ready. */
static bool take_before(struct walk *walk, int64_t limit)
{
    const struct line *line = walk->line;
    for (; walk->next < line->count; walk->next++) {
        struct event event = record_decode(line->format, line->words[walk->next]);
        if (event.kind == EVENT_OVERFLOW)
            walk->overflow += (int64_t)event.ticks * line->format->wrap_ticks;
        if (event.kind != EVENT_PHOTON || !(walk->channels >> event.channel & 1))
            continue;
        if (walk->overflow + event.ticks >= later(limit, walk->ready))
            return false;
        walk->photon = event;
        walk->pulse = walk->overflow + event.ticks;
        walk->ready =
            walk->pulse + ((pixel_plan_ready(walk->plan, event.bin) - 1) >> PULSE_SHIFT) + 1;
        walk->next++;
        return true;
    }
    return false;
}

/* Each end of a stretch is put off until the detector is ready, so that the joins do not show in
 * the gaps between photons. */
static void join(struct region *region, struct joined *stream, struct walk *walk, int64_t from,
                 int64_t to)
{
    while (take_before(walk, from))
        continue;
    from = later(from, walk->ready);
    if (from >= to)
        return;
    while (take_before(walk, to)) {
        int64_t pulse = later(stream->pulses + walk->pulse - from, stream->overflow);
        overflow_to(region, stream, pulse);
        walk->photon.ticks = (uint32_t)(pulse - stream->overflow);
        put(region, stream, walk->photon);
    }
    stream->pulses += later(to, walk->ready) - from;
    overflow_to(region, stream, stream->pulses);
}

void region_add_line(struct region *region, const struct pixels *pixels, const struct line *line)
{
    const struct pixels_facts *facts = pixels_facts(pixels);
    struct span spans[SPANS_MAX];
    size_t count = region_spans(&region->outline, line->row, facts->width, spans);
    if (count == 0 || line->format != region->info.records)
        return;
    region->frames += region->frames == 0 || line->frame != region->last_frame;
    region->last_frame = line->frame;
    bool backwards = pixels_runs_backwards(pixels, line);
    for (uint64_t left = facts->channels, channels; left; left &= ~channels) {
        unsigned channel = (unsigned)__builtin_ctzll(left);
        channels = region->info.shared_dead_time ? left : (uint64_t)1 << channel;
        struct joined *stream = stream_of(region, channel);
        struct walk walk = {line, pixels_plan(pixels, channel), channels, .overflow = line->origin};
        for (size_t i = 0; i < count; i++) {
            struct span span = spans[backwards ? count - 1 - i : i];
            if (backwards)
                span = (struct span){facts->width - span.end, facts->width - span.first};
            join(region, stream, &walk, pixels_boundary(pixels, line, span.first),
                 pixels_boundary(pixels, line, span.end));
        }
        flush(region, stream);
    }
}

uint64_t region_frames(const struct region *region)
{
    return region->frames;
}

void region_snapshot(struct region *region, unsigned channel, struct snapshot *snapshot)
{
    struct ingest *ingest = stream_of(region, channel)->ingest;
    ingest_settle(ingest);
    ingest_snapshot(ingest, whole_decay(channel), snapshot);
}
