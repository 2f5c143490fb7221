#include "daemon/acquire/cutter.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "drivers/records/markers.h"

enum {
    /* Looks within an epoch, each so many times further in, catch the light before it changes. */
    FIRST_LOOK_RECORDS = 1 << 15,
    LOOK_GROWTH = 4,
    /* Twice what the guard's first trial takes on two channels, so that the first slice has it. */
    EPOCH_RECORDS = FIRST_LOOK_RECORDS * LOOK_GROWTH * LOOK_GROWTH,
    /* So that the fits of one epoch take no more than about a second. */
    EPOCH_CUTS = 4096,
    /* A channel's snapshots are never further apart than this. */
    SNAPSHOT_PHOTONS_MAX = 1 << 25,
    /* Beyond this, words are dropped; beyond twice this, cuts too. */
    BACKLOG_BYTES = 128 << 20,
    /* The top bits of a record that tell its channel, in every layout. */
    TOP_BITS = 7,
};

/* How long a slice may wait to be fitted, in the stream's time. */
static const double EPOCH_S = 0.1;
/* Light that has grown by this factor, and five standard deviations, may need another guard. */
static const double BRIGHTER = 1.5, BRIGHTER_SIGNIFICANCE = 5;

struct channel_course {
    uint64_t in_slice, since_look;
    uint64_t since_snapshot, snapshot_step; /* the step doubles from one to the next */
    double brightest_hz;                    /* of the stretches that ended in a snapshot */
};

struct cutter {
    struct stream_counter *counter;
    struct ledger *ledger;
    struct slice_rule rule;

    /* On the counter's clock: the run's `zero_s`, where the steps of `every_s` count from, and the
     * starts of the slice and the epoch, and the last look. */
    stream_ticks zero_ticks, origin_ticks, slice_ticks, epoch_ticks, look_ticks;
    double zero_s;
    uint64_t steps;

    uint64_t index, slice_photons, slice_folded_pulses, epoch_records, look_records;
    uint64_t run_photons; /* the ledger's, when last seen */
    bool broken, gap;
    uint64_t by_top_bits[1 << TOP_BITS];
    struct channel_course channels[CHANNELS_MAX];

    struct epoch *open, *oldest, **end;
    size_t backlog_bytes;
    bool dropped_words, dropped_cuts;
};

struct cutter *cutter_create(struct stream_counter *counter, struct ledger *ledger)
{
    struct cutter *cutter = allocate(1, sizeof *cutter);
    cutter->counter = counter;
    cutter->ledger = ledger;
    cutter->index = ledger->slices;
    cutter->broken = ledger->totals.records > 0;
    cutter->zero_s = ledger->tally.duration_s;
    cutter->zero_ticks = counter->clock.elapsed_ticks;
    cutter->end = &cutter->oldest;
    cutter->open = allocate(1, sizeof *cutter->open);
    return cutter;
}

void cutter_destroy(struct cutter *cutter)
{
    if (!cutter)
        return;
    cutter->counter->epoch = NULL;
    epoch_destroy(cutter->open);
    epoch_destroy(cutter->oldest);
    free(cutter);
}

struct slice_rule cutter_rule(const struct cutter *cutter)
{
    return cutter->rule;
}

static stream_ticks now_ticks(const struct cutter *cutter)
{
    return cutter->counter->clock.elapsed_ticks;
}

static double seconds_of(const struct cutter *cutter, stream_ticks ticks)
{
    return (double)ticks * cutter->counter->info.tick_ns / 1e9;
}

void cutter_set_rule(struct cutter *cutter, struct slice_rule rule)
{
    cutter->rule = rule;
    cutter->origin_ticks = cutter->slice_ticks = cutter->epoch_ticks = cutter->look_ticks =
        now_ticks(cutter);
    cutter->look_records = FIRST_LOOK_RECORDS;
    cutter->steps = 0;
    cutter->run_photons = cutter->ledger->totals.photons;
    cutter->slice_folded_pulses = cutter->counter->folded_pulses;
    cutter->open->after_break = true;
    cutter->counter->epoch = slices_wanted(rule) ? cutter->open : NULL;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        cutter->channels[channel] = (struct channel_course){0};
}

void cutter_change_clock(struct cutter *cutter, double tick_ns)
{
    stream_ticks *times[] = {&cutter->zero_ticks, &cutter->origin_ticks, &cutter->slice_ticks,
                             &cutter->epoch_ticks, &cutter->look_ticks};
    for (size_t i = 0; i < LENGTH(times); i++) {
        stream_ticks ago = now_ticks(cutter) - *times[i];
        bool same = tick_ns == cutter->counter->info.tick_ns;
        *times[i] = same ? -ago : -ticks_of(seconds_of(cutter, ago), tick_ns);
    }
}

static bool has_room_to_cut(const struct cutter *cutter)
{
    return cutter->backlog_bytes < (size_t)2 * BACKLOG_BYTES;
}

/* Each is rounded by itself, so that the slices do not drift. */
static stream_ticks step_end_ticks(const struct cutter *cutter)
{
    if (cutter->rule.every_s == 0 || !has_room_to_cut(cutter))
        return TICKS_NEVER;
    double every_s = fmax(cutter->rule.every_s, seconds_of(cutter, 1));
    return cutter->origin_ticks +
           ticks_of((double)(cutter->steps + 1) * every_s, cutter->counter->info.tick_ns);
}

static bool epoch_is_empty(const struct cutter *cutter)
{
    return cutter->epoch_records == 0 && cutter->open->cut_count == 0;
}

/* A silence of any length is passed in one step. */
static stream_ticks epoch_end_ticks(const struct cutter *cutter)
{
    if (epoch_is_empty(cutter))
        return TICKS_NEVER;
    stream_ticks ticks = ticks_of(EPOCH_S, cutter->counter->info.tick_ns);
    return cutter->epoch_ticks + (ticks > 0 ? ticks : 1);
}

struct cutter_room cutter_room(const struct cutter *cutter, const uint32_t *words, size_t count)
{
    struct cutter_room room = {count, TICKS_NEVER, UINT64_MAX};
    if (!slices_wanted(cutter->rule))
        return room;
    size_t most = cutter->look_records - cutter->epoch_records;
    most = epoch_is_empty(cutter) ? 1 : most < SURVEY_WORDS_MAX ? most : SURVEY_WORDS_MAX;
    room.records = count < most ? count : most;
    if (cutter->rule.marker && room.records > 0)
        room.records = 1 + records_before_marker(cutter->counter->info.records, words,
                                                 room.records - 1, cutter->rule.marker);
    stream_ticks step_end = step_end_ticks(cutter), epoch_end = epoch_end_ticks(cutter);
    room.ticks = step_end < epoch_end ? step_end : epoch_end;
    if (cutter->rule.photons)
        room.photons = cutter->rule.photons - cutter->slice_photons % cutter->rule.photons;
    return room;
}

static void sort_photons(struct cutter *cutter)
{
    for (uint32_t top = 0; top < LENGTH(cutter->by_top_bits); top++) {
        uint64_t records = cutter->by_top_bits[top];
        if (records == 0)
            continue;
        cutter->by_top_bits[top] = 0;
        struct event event = record_decode(cutter->counter->info.records, top << (32 - TOP_BITS));
        if (event.kind == EVENT_PHOTON) {
            cutter->channels[event.channel].in_slice += records;
            cutter->channels[event.channel].since_look += records;
        }
    }
}

static void cut(struct cutter *cutter, stream_ticks at_ticks)
{
    const struct stream_counter *counter = cutter->counter;
    uint64_t photons[CHANNELS_MAX];
    sort_photons(cutter);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        photons[channel] = cutter->channels[channel].in_slice;
        cutter->channels[channel].in_slice = 0;
    }
    stream_ticks ticks = at_ticks - cutter->slice_ticks;
    struct slice_span span = {cutter->index++,
                              cutter->zero_s +
                                  seconds_of(cutter, cutter->slice_ticks - cutter->zero_ticks),
                              seconds_of(cutter, ticks), cutter->gap};
    uint64_t pulses = counter->fold ? counter->folded_pulses - cutter->slice_folded_pulses
                      : counter->info.counts_pulses ? (uint64_t)ticks
                                                    : 0;
    epoch_add_cut(cutter->open, span, pulses, photons);
    cutter->ledger->slices = cutter->index;
    cutter->slice_ticks = at_ticks;
    cutter->slice_folded_pulses = counter->folded_pulses;
    cutter->slice_photons = 0;
    cutter->gap = false;
}

static void cut_if_room(struct cutter *cutter, stream_ticks at_ticks)
{
    if (has_room_to_cut(cutter))
        cut(cutter, at_ticks);
}

static void step_anew(struct cutter *cutter, stream_ticks at_ticks)
{
    cutter->origin_ticks = at_ticks;
    cutter->steps = 0;
}

static void take_records(struct cutter *cutter, const uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        cutter->by_top_bits[words[i] >> (32 - TOP_BITS)]++;
    uint64_t photons = cutter->ledger->totals.photons - cutter->run_photons;
    cutter->run_photons += photons;
    cutter->slice_photons += photons;
    cutter->epoch_records += count;
    cutter->gap |= cutter->broken;
    cutter->broken = false;
    cutter->ledger->slices = cutter->index + 1;

    struct event last = record_decode(cutter->counter->info.records, words[count - 1]);
    if (cutter->rule.marker && is_marker(last, cutter->rule.marker)) {
        stream_ticks marker_ticks = cutter->counter->clock.overflow_ticks + last.ticks;
        if (marker_ticks > cutter->slice_ticks) {
            cut_if_room(cutter, marker_ticks);
            step_anew(cutter, marker_ticks);
        }
    } else if (cutter->rule.photons && photons > 0 &&
               cutter->slice_photons % cutter->rule.photons == 0) {
        cut_if_room(cutter, now_ticks(cutter));
        step_anew(cutter, now_ticks(cutter));
    }
}

enum cutter_stop cutter_advance(struct cutter *cutter, const uint32_t *words, size_t count)
{
    if (!slices_wanted(cutter->rule))
        return CUTTER_GOES_ON;
    if (count > 0) {
        take_records(cutter, words, count);
    } else if (now_ticks(cutter) >= step_end_ticks(cutter)) {
        if (now_ticks(cutter) > cutter->slice_ticks)
            cut_if_room(cutter, now_ticks(cutter));
        cutter->steps++;
        if (now_ticks(cutter) > step_end_ticks(cutter)) /* There was no room for those between. */
            step_anew(cutter, now_ticks(cutter));
    }
    if (cutter->epoch_records >= EPOCH_RECORDS || cutter->open->cut_count >= EPOCH_CUTS ||
        (count == 0 && now_ticks(cutter) >= epoch_end_ticks(cutter)))
        return CUTTER_ENDS_EPOCH;
    return cutter->epoch_records >= cutter->look_records ? CUTTER_LOOKS : CUTTER_GOES_ON;
}

void cutter_finish_slice(struct cutter *cutter)
{
    if (slices_wanted(cutter->rule) &&
        (now_ticks(cutter) > cutter->slice_ticks || cutter->slice_photons > 0))
        cut(cutter, now_ticks(cutter));
}

static double since_look_s(const struct cutter *cutter)
{
    stream_ticks ticks = now_ticks(cutter) - cutter->look_ticks;
    return seconds_of(cutter, ticks > 0 ? ticks : 1);
}

static bool has_brightened(const struct cutter *cutter, const struct channel_course *course)
{
    double expected = BRIGHTER * course->brightest_hz * since_look_s(cutter);
    return (double)course->since_look > expected + BRIGHTER_SIGNIFICANCE * sqrt(expected);
}

static bool wants_snapshot(const struct cutter *cutter, const struct channel_course *course)
{
    return course->since_look > 0 &&
           (course->since_snapshot + course->since_look >= course->snapshot_step ||
            has_brightened(cutter, course));
}

bool cutter_wants_snapshots(struct cutter *cutter)
{
    sort_photons(cutter);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        if (wants_snapshot(cutter, &cutter->channels[channel]))
            return true;
    return false;
}

static void take_snapshots(struct cutter *cutter)
{
    sort_photons(cutter);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        struct channel_course *course = &cutter->channels[channel];
        if (wants_snapshot(cutter, course)) {
            ledger_snapshot(cutter->ledger, &cutter->ledger->tally, whole_decay(channel),
                            epoch_add_snapshot(cutter->open));
            uint64_t step =
                has_brightened(cutter, course) ? course->since_look : 2 * course->snapshot_step;
            course->snapshot_step = step < SNAPSHOT_PHOTONS_MAX ? step : SNAPSHOT_PHOTONS_MAX;
            course->since_snapshot = 0;
            course->brightest_hz =
                fmax(course->brightest_hz, (double)course->since_look / since_look_s(cutter));
        } else {
            course->since_snapshot += course->since_look;
        }
        course->since_look = 0;
    }
}

void cutter_stop(struct cutter *cutter, enum cutter_stop stop)
{
    if (!slices_wanted(cutter->rule))
        return;
    take_snapshots(cutter);
    cutter->look_ticks = now_ticks(cutter);
    cutter->look_records =
        stop == CUTTER_LOOKS ? LOOK_GROWTH * cutter->look_records : FIRST_LOOK_RECORDS;
    if (stop == CUTTER_LOOKS)
        return;
    bool broken = stop == CUTTER_BREAKS;
    struct epoch *epoch = cutter->open;
    if (epoch->word_count > 0 || epoch->cut_count > 0 || epoch->snapshot_count > 0) {
        cutter->open = cutter->counter->epoch = allocate(1, sizeof *epoch);
        epoch->format = cutter->counter->t3;
        epoch->shared_dead_time = cutter->counter->info.shared_dead_time;
        if (cutter->backlog_bytes > BACKLOG_BYTES)
            epoch_drop_words(epoch);
        cutter->dropped_words |= epoch->dropped;
        cutter->backlog_bytes += epoch_burden_bytes(epoch);
        cutter->dropped_cuts |= !has_room_to_cut(cutter);
        *cutter->end = epoch;
        cutter->end = &epoch->next;
    }
    cutter->open->after_break |= broken;
    cutter->broken |= broken && cutter->ledger->totals.records > 0;
    cutter->epoch_ticks = now_ticks(cutter);
    cutter->epoch_records = 0;
}

struct epoch *cutter_take(struct cutter *cutter, bool all)
{
    struct epoch *epoch = cutter->oldest;
    if (epoch && epoch->next && !all) {
        cutter->oldest = epoch->next;
        cutter->backlog_bytes -= epoch_burden_bytes(epoch);
        epoch->next = NULL;
    } else {
        cutter->oldest = NULL;
        cutter->end = &cutter->oldest;
        cutter->backlog_bytes = 0;
    }
    return epoch;
}

bool cutter_has_room(const struct cutter *cutter)
{
    return cutter->backlog_bytes < BACKLOG_BYTES / 8;
}

void cutter_warn(const struct cutter *cutter, struct notices *warnings)
{
    if (cutter->dropped_words)
        notices_add(warnings, "slices-behind",
                    "The slices came faster than they could be fitted, so some have their photons "
                    "counted but no lifetime%s. The run's own result is whole, and tcspc-analyze "
                    "finds every slice in a recording. Make the slices longer.",
                    cutter->dropped_cuts ? ", and some have run together" : "");
}
