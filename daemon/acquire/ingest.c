#include "daemon/acquire/ingest.h"

#include <inttypes.h>
#include <math.h>

#include "common/memory.h"
#include "daemon/acquire/bin_counter.h"
#include "daemon/acquire/gap_sampler.h"
#include "daemon/acquire/window.h"
#include "drivers/records/clock.h"
#include "drivers/records/fold.h"

_Static_assert((int)SURVEY_WORDS_MAX <= (int)FOLD_INPUT_MAX, "a surveyed run is folded at once");

/* Rate meters and lasers wander by less; a changed repetition rate differs by far more. */
static const double same_period_tolerance = 5e-4;
/* In T2 the period is measured, and one that the source states is only a hint. */
static const double stated_period_tolerance = 0.02;
static const double slow_settling_interval_s = 0.2;

struct ingest {
    struct ledger *ledger;
    struct tally recent; /* not yet in the ledger or the window */
    struct window *window;
    double window_s;
    struct ingest_limits limits;
    bool duration_reached;

    struct stream_info info;
    struct record_clock clock;
    struct fold *fold;              /* T2 only */
    const struct record_format *t3; /* what is counted: the stream's records, or the fold's */
    struct bin_counter *counter;
    struct gap_sampler sampler;
    bool sync_missing;
    uint64_t inferred_losses;

    /* On the clock's scale. The stream is cut at each, so that blocks may have any size. */
    int64_t settled_ticks, history_ticks, window_ticks, end_ticks;
};

struct ingest *ingest_create(void)
{
    struct ingest *ingest = allocate(1, sizeof *ingest);
    ingest->ledger = allocate(1, sizeof *ingest->ledger);
    return ingest;
}

static void end_stream(struct ingest *ingest)
{
    if (ingest->fold)
        fold_destroy(ingest->fold);
    bin_counter_destroy(ingest->counter);
    ingest->fold = NULL;
    ingest->counter = NULL;
}

void ingest_destroy(struct ingest *ingest)
{
    end_stream(ingest);
    window_destroy(ingest->window);
    tally_free(&ingest->recent);
    ledger_destroy(ingest->ledger);
    free(ingest);
}

static struct time_axis stream_axis(const struct stream_info *info, const struct fold *fold)
{
    bool t2 = record_is_t2(info->records);
    struct time_axis axis = {
        .bin_ps = !t2    ? info->bin_ps
                  : fold ? fold_bin_ps(fold)
                         : 0,
        .period_ns = !t2    ? info->period_ns
                     : fold ? fold_period_ns(fold)
                            : 0,
        .counts_pulses = info->counts_pulses,
        .shared_dead_time = info->shared_dead_time,
    };
    /* Without a pulse count the records are translated, and the converter's range is unknown. */
    if (axis.bin_ps > 0 && axis.counts_pulses)
        axis.recordable_bins = record_bins(info->records);
    return axis;
}

static void update_axes(struct ingest *ingest)
{
    struct time_axis axis = stream_axis(&ingest->info, ingest->fold);
    /* A fold that has yet to find the sync leaves the axis of the earlier counts. */
    if (axis.bin_ps > 0 || ledger_channels(ingest->ledger) == 0)
        for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
            ingest->ledger->axes[channel] = axis;
}

void ingest_settle(struct ingest *ingest)
{
    struct tally *recent = &ingest->recent;
    if (ingest->counter) {
        bin_counter_empty_into(ingest->counter, recent);
        int64_t ticks = ingest->clock.elapsed_ticks - ingest->settled_ticks;
        ingest->settled_ticks = ingest->clock.elapsed_ticks;
        recent->duration_s = (double)ticks * ingest->info.tick_ns * 1e-9;
        if (!ingest->fold && ingest->info.counts_pulses)
            recent->pulses = (uint64_t)ticks;
        update_axes(ingest);
    }
    tally_add(&ingest->ledger->tally, recent);
    rate_history_add(&ingest->ledger->history, recent);
    if (ingest->window)
        window_add(ingest->window, recent);
    tally_clear(recent);
}

static void count_t3(struct ingest *ingest, const uint32_t *words, size_t count,
                     const struct survey *survey, double period_bins)
{
    bin_counter_add(ingest->counter, words, count, survey);
    if (!ingest->info.counts_pulses)
        return;
    struct gap_target target = {ingest->t3, period_bins, ingest->info.shared_dead_time,
                                ingest->ledger->gaps, &ingest->recent};
    gap_sampler_add(&ingest->sampler, &target, words, count);
}

static void count_t2(struct ingest *ingest, const uint32_t *words, size_t count)
{
    struct folded folded;
    fold_records(ingest->fold, words, count, &folded);
    ingest->recent.pulses += folded.pulses;
    ingest->ledger->totals.lost_records += folded.lost_records;
    ingest->inferred_losses += folded.lost_records;
    if (fold_has_sync(ingest->fold))
        ingest->sync_missing = false;
    else if (folded.unplaced_channels && (count > 0 || fold_bin_ps(ingest->fold) == 0))
        ingest->sync_missing = true;
    ingest->ledger->totals.gaps += folded.missed_syncs > 0;
    for (uint64_t left = folded.unplaced_channels; left; left &= left - 1) {
        int channel = __builtin_ctzll(left);
        ingest->recent.channels[channel].unplaced_photons += folded.unplaced[channel];
    }
    for (size_t done = 0; done < folded.count; done += SURVEY_WORDS_MAX) {
        size_t part =
            folded.count - done < SURVEY_WORDS_MAX ? folded.count - done : SURVEY_WORDS_MAX;
        struct survey survey = ingest->clock.survey(ingest->t3, folded.words + done, part);
        count_t3(ingest, folded.words + done, part, &survey,
                 fold_period_ns(ingest->fold) * 1e3 / fold_bin_ps(ingest->fold));
    }
}

static bool settling_is_slow(const struct ingest *ingest)
{
    return ingest->counter && bin_counter_is_large(ingest->counter);
}

void ingest_break(struct ingest *ingest)
{
    if (ingest->fold) {
        fold_gap(ingest->fold);
        count_t2(ingest, NULL, 0);
    }
    record_clock_break(&ingest->clock);
    gap_sampler_break(&ingest->sampler);
}

void ingest_finish(struct ingest *ingest)
{
    ingest_break(ingest);
    ingest_settle(ingest);
}

static int64_t ticks_from_now(const struct ingest *ingest, double time_s)
{
    int64_t ticks = ticks_of(fmax(time_s, 0), ingest->info.tick_ns);
    return ticks == INT64_MAX ? ticks : ingest->clock.elapsed_ticks + (ticks > 0 ? ticks : 1);
}

static void plan_history(struct ingest *ingest)
{
    double remaining_s = rate_history_remaining_s(&ingest->ledger->history);
    ingest->history_ticks = ticks_from_now(ingest, settling_is_slow(ingest)
                                                       ? fmax(remaining_s, slow_settling_interval_s)
                                                       : remaining_s);
}

static void plan_window(struct ingest *ingest)
{
    ingest->window_ticks =
        ingest->window ? ticks_from_now(ingest, ingest->window_s / WINDOW_SLICES) : INT64_MAX;
}

static void plan_end(struct ingest *ingest)
{
    double remaining_s = ingest->limits.duration_s - ingest->ledger->tally.duration_s;
    ingest->end_ticks =
        ingest->limits.duration_s > 0 ? ticks_from_now(ingest, remaining_s) : INT64_MAX;
}

static void plan_all(struct ingest *ingest)
{
    plan_history(ingest);
    plan_window(ingest);
    plan_end(ingest);
}

static bool differs(double one, double other, double tolerance)
{
    return fabs(one - other) > tolerance * other;
}

bool ingest_can_continue(struct ingest *ingest, const struct stream_info *info)
{
    const struct ledger *ledger = ingest_ledger(ingest);
    if (ledger->totals.photons == 0)
        return true;
    if (!info->records)
        return false;
    const struct time_axis *old = ledger_axis(ledger);
    if (record_is_t2(info->records))
        return info->period_ns == 0 || old->period_ns == 0 ||
               !differs(info->period_ns, old->period_ns, stated_period_tolerance);
    return !differs(info->bin_ps, old->bin_ps, 1e-9) &&
           !differs(info->period_ns, old->period_ns, same_period_tolerance) &&
           info->counts_pulses == old->counts_pulses;
}

static void count_curves(struct ingest *ingest, const struct stream_info *info)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        const struct curve *curve = &info->curves[channel];
        struct arrivals *arrivals = &ingest->recent.channels[channel].arrivals;
        for (size_t bin = 0; bin < curve->bins; bin++)
            if (curve->counts[bin] >= 0.5)
                arrivals_insert(arrivals, bin, (uint64_t)fmin(curve->counts[bin] + 0.5, 1e18));
        ingest->ledger->totals.photons += arrivals->photons;
        ingest->ledger->axes[channel] = (struct time_axis){
            .bin_ps = curve->bin_ps,
            .period_ns = curve->period_ns,
            .recordable_bins = curve->bins,
            .from_arrivals = info->from_arrivals,
        };
    }
    ingest->recent.duration_s = info->duration_s;
}

/* Photons that add to earlier ones must be folded onto the same axis. */
static void begin_fold(struct ingest *ingest)
{
    const struct time_axis *old = ledger_axis(ingest->ledger);
    bool continues = ingest->ledger->totals.photons > 0 && old->bin_ps > 0;
    struct stream_info info = ingest->info;
    if (continues)
        info.bin_ps = old->bin_ps;
    if (ingest->fold)
        fold_destroy(ingest->fold);
    ingest->fold = fold_create(&info);
    if (continues)
        fold_expect_period(ingest->fold, old->period_ns);
}

void ingest_begin_stream(struct ingest *ingest, const struct stream_info *info)
{
    ingest_finish(ingest);
    end_stream(ingest);
    ingest->sync_missing = false;
    ingest->info = *info;
    ingest->info.curves = NULL;
    if (!info->records) {
        count_curves(ingest, info);
        return;
    }
    ingest->t3 = info->records;
    if (record_is_t2(info->records)) {
        begin_fold(ingest);
        ingest->t3 = record_format_by_type(RECORD_GENERIC_T3);
    }
    ingest->counter = bin_counter_create(ingest->t3);
    record_clock_start(&ingest->clock, info->records);
    ingest->settled_ticks = 0;
    plan_all(ingest);
}

/* `next_word` is the first record beyond the cut. */
static void pass_cut(struct ingest *ingest, uint32_t next_word)
{
    int64_t now_ticks = ingest->clock.elapsed_ticks;
    ingest_settle(ingest);
    if (now_ticks >= ingest->history_ticks) {
        rate_history_next_slice(&ingest->ledger->history);
        plan_history(ingest);
    }
    ingest->duration_reached = now_ticks >= ingest->end_ticks;
    if (now_ticks < ingest->window_ticks || ingest->duration_reached)
        return;
    window_slide(ingest->window);
    plan_window(ingest);
    /* Over a silence of many windows, empty the window once instead of sliding all the way. */
    if (ingest->window->total.duration_s > 0 && ingest->window_ticks != INT64_MAX) {
        for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
            if (tally_photons(&ingest->window->total, channel) > 0)
                return;
        struct record_clock ahead = ingest->clock;
        struct survey unused;
        record_clock_advance(&ahead, &next_word, 1, INT64_MAX, UINT64_MAX, &unused);
        int64_t slice_ticks = ingest->window_ticks - now_ticks;
        int64_t slices = (ahead.elapsed_ticks - now_ticks) / slice_ticks - WINDOW_SLICES;
        if (slices > 1)
            ingest->window_ticks = now_ticks + slices * slice_ticks;
    }
}

static int64_t earlier(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static size_t count_some(struct ingest *ingest, const uint32_t *words, size_t count)
{
    struct totals *totals = &ingest->ledger->totals;
    int64_t cut_ticks =
        earlier(ingest->end_ticks, earlier(ingest->history_ticks, ingest->window_ticks));
    uint64_t photons_left =
        ingest->limits.photons ? ingest->limits.photons - totals->photons : UINT64_MAX;
    struct survey survey;
    size_t taken =
        record_clock_advance(&ingest->clock, words, count, cut_ticks, photons_left, &survey);
    if (taken == 0) {
        pass_cut(ingest, words[0]);
        return 0;
    }
    totals->photons += survey.photons;
    totals->markers += survey.markers;
    totals->undefined_records += survey.undefined;
    if (ingest->fold)
        count_t2(ingest, words, taken);
    else
        count_t3(ingest, words, taken, &survey, ingest->info.period_ns * 1e3 / ingest->info.bin_ps);
    if (bin_counter_is_full(ingest->counter))
        ingest_settle(ingest);
    return taken;
}

size_t ingest_block(struct ingest *ingest, const struct block *block)
{
    struct totals *totals = &ingest->ledger->totals;
    if (!ingest->counter)
        return 0;
    if (block->after_gap) {
        ingest_break(ingest);
        /* A recording that began in mid-stream starts with a gap that cost nothing. */
        totals->gaps += totals->records > 0 || block->lost_records > 0;
        totals->lost_records += block->lost_records;
    }
    size_t done = 0;
    while (done < block->count && ingest_limit_reached(ingest) == LIMIT_NONE)
        done += count_some(ingest, block->words + done, block->count - done);
    totals->records += done + (done == block->count ? (uint64_t)block->extra_records : 0);
    return done;
}

void ingest_restore(struct ingest *ingest, struct ledger *ledger)
{
    if (ingest->fold)
        ingest_break(ingest);
    ingest_settle(ingest);
    ledger_destroy(ingest->ledger);
    ingest->ledger = ledger;
    if (ingest->fold)
        begin_fold(ingest);
    ingest->sampler = (struct gap_sampler){0};
    ingest->duration_reached = false;
    window_destroy(ingest->window);
    ingest->window = ingest->window_s > 0 ? allocate(1, sizeof *ingest->window) : NULL;
    plan_all(ingest);
}

void ingest_clear(struct ingest *ingest)
{
    ingest_restore(ingest, allocate(1, sizeof *ingest->ledger));
}

void ingest_set_window(struct ingest *ingest, double window_s)
{
    if (window_s == ingest->window_s)
        return;
    ingest_settle(ingest);
    window_destroy(ingest->window);
    ingest->window = window_s > 0 ? allocate(1, sizeof *ingest->window) : NULL;
    ingest->window_s = window_s;
    plan_window(ingest);
}

void ingest_set_limits(struct ingest *ingest, struct ingest_limits limits)
{
    ingest_settle(ingest);
    ingest->limits = limits;
    ingest->duration_reached = false;
    plan_end(ingest);
}

enum ingest_limit ingest_limit_reached(const struct ingest *ingest)
{
    if (ingest->limits.photons && ingest->ledger->totals.photons >= ingest->limits.photons)
        return LIMIT_PHOTONS;
    return ingest->duration_reached ? LIMIT_DURATION : LIMIT_NONE;
}

const struct ledger *ingest_ledger(struct ingest *ingest)
{
    if (!settling_is_slow(ingest))
        ingest_settle(ingest);
    return ingest->ledger;
}

void ingest_snapshot(struct ingest *ingest, unsigned channel, struct snapshot *snapshot)
{
    const struct ledger *ledger = ingest_ledger(ingest);
    /* A window that was opened after the run ended has seen nothing. */
    if (ingest->window && ingest->window->total.duration_s > 0) {
        ledger_snapshot(ledger, &ingest->window->total, channel, snapshot);
        window_describe_rate(ingest->window, snapshot);
    } else {
        ledger_snapshot(ledger, &ledger->tally, channel, snapshot);
        rate_history_describe(&ledger->history, snapshot);
    }
}

void ingest_warn(struct ingest *ingest, struct notices *warnings)
{
    const struct totals *totals = &ingest->ledger->totals;
    if (totals->gaps > 0)
        notices_add(warnings, "data-lost",
                    "The stream has %" PRIu64 " gaps, in which at least %" PRIu64
                    " records were lost. Their pulses are left out, so lifetimes stay right. If it "
                    "goes on, lower the count rate or raise ring.size_mib.",
                    totals->gaps, totals->lost_records);
    if (totals->undefined_records > 0)
        notices_add(warnings, "undefined-records",
                    "%" PRIu64 " records mean nothing in this layout and were skipped. Check the "
                    "record type, or the file for damage.",
                    totals->undefined_records);
    if (ingest->fold)
        fold_warnings(ingest->fold, warnings);
    if (ingest->sync_missing)
        notices_add(warnings, "no-sync",
                    "There are no sync events to time the photons against. Check the sync cable "
                    "and its trigger level.");
}

uint64_t ingest_inferred_losses(const struct ingest *ingest)
{
    return ingest->inferred_losses;
}
