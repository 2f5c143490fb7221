#include "daemon/acquire/ingest.h"

#include <inttypes.h>
#include <math.h>

#include "common/memory.h"
#include "daemon/acquire/window.h"

/* Rate meters and lasers wander by less; a changed repetition rate differs by far more. */
static const double same_period_tolerance = 5e-4;
/* In T2 the period is measured, and one that the source states is only a hint. */
static const double stated_period_tolerance = 0.02;
/* Tables that are slow to settle may lag by so much, and large ones are summed no more often. */
static const double slow_settling_interval_s = 0.2;

enum {
    QUICKLY_SETTLED_DECAYS = 8
};

struct ingest {
    struct stream_counter counter;
    struct ledger *ledger;
    struct cutter *cutter;
    struct window *window;
    double window_s;
    struct rate_counts told; /* to the history, of what is not yet settled */
    struct ingest_limits limits;
    bool duration_reached;
    interval_planner *planner;
    double guard_ns;
    /* On the stream's clock. The stream is cut at each, so that blocks may have any size. */
    stream_ticks history_ticks, window_ticks, end_ticks;
};

struct ingest *ingest_create(void)
{
    struct ingest *ingest = allocate(1, sizeof *ingest);
    ingest->ledger = allocate(1, sizeof *ingest->ledger);
    ingest->cutter = cutter_create(&ingest->counter, ingest->ledger);
    return ingest;
}

void ingest_destroy(struct ingest *ingest)
{
    cutter_destroy(ingest->cutter);
    stream_counter_free(&ingest->counter);
    window_destroy(ingest->window);
    ledger_destroy(ingest->ledger);
    free(ingest);
}

static void tell_history(struct ingest *ingest)
{
    struct rate_counts now = stream_counter_glance(&ingest->counter);
    rate_history_add(&ingest->ledger->history, &ingest->told, &now);
    ingest->told = now;
}

static void settle_counts(struct ingest *ingest)
{
    struct tally *recent = &ingest->counter.recent;
    stream_counter_collect(&ingest->counter, ingest->ledger);
    tally_add(&ingest->ledger->tally, recent);
    tell_history(ingest);
    ingest->told = (struct rate_counts){0};
    if (ingest->window)
        window_add(ingest->window, recent);
    tally_clear(recent);
}

static void settle_intervals(struct ingest *ingest)
{
    if (!ingest->counter.follower)
        return;
    struct tally *counted = follower_counted(ingest->counter.follower);
    tally_add(&ingest->ledger->tally, counted);
    if (ingest->window)
        window_add(ingest->window, counted);
    tally_clear(counted);
}

void ingest_settle(struct ingest *ingest)
{
    settle_counts(ingest);
    settle_intervals(ingest);
}

static bool has_large_table(const struct ingest *ingest)
{
    return ingest->counter.bins && bin_counter_is_large(ingest->counter.bins);
}

static bool may_lag(const struct ingest *ingest)
{
    return (has_large_table(ingest) ||
            ingest->ledger->tally.decays.count > QUICKLY_SETTLED_DECAYS) &&
           ingest->counter.bins &&
           stream_counter_uncollected_s(&ingest->counter) < slow_settling_interval_s;
}

static void stop_cutter(struct ingest *ingest, enum cutter_stop stop)
{
    if (stop == CUTTER_GOES_ON)
        return;
    if (cutter_wants_snapshots(ingest->cutter))
        ingest_settle(ingest);
    cutter_stop(ingest->cutter, stop);
}

void ingest_finish_slice(struct ingest *ingest)
{
    cutter_finish_slice(ingest->cutter);
    stop_cutter(ingest, CUTTER_ENDS_EPOCH);
}

static void ingest_break(struct ingest *ingest)
{
    stream_counter_break(&ingest->counter, ingest->ledger);
    stop_cutter(ingest, CUTTER_BREAKS);
}

void ingest_finish(struct ingest *ingest)
{
    ingest_break(ingest);
    ingest_settle(ingest);
}

void ingest_end_stream(struct ingest *ingest)
{
    struct record_clock *clock = &ingest->counter.clock;
    stream_ticks end_ticks = clock->elapsed_ticks + ingest->counter.info.quiet_end_ticks;
    for (stream_ticks next; (next = cutter_room(ingest->cutter, NULL, 0).ticks) < end_ticks;) {
        record_clock_idle(clock, next > clock->elapsed_ticks ? next - clock->elapsed_ticks : 0);
        stop_cutter(ingest, cutter_advance(ingest->cutter, NULL, 0));
    }
    record_clock_idle(clock, end_ticks - clock->elapsed_ticks);
    ingest_finish(ingest);
}

static stream_ticks ticks_from_now(const struct ingest *ingest, double time_s)
{
    if (!ingest->counter.bins)
        return TICKS_NEVER;
    stream_ticks ticks = ticks_of(fmax(time_s, 0), ingest->counter.info.tick_ns);
    return ingest->counter.clock.elapsed_ticks + (ticks > 0 ? ticks : 1);
}

static void plan_history(struct ingest *ingest)
{
    double shortest_s = has_large_table(ingest) ? slow_settling_interval_s : 0;
    double remaining_s = rate_history_remaining_s(&ingest->ledger->history);
    ingest->history_ticks = ticks_from_now(ingest, fmax(remaining_s, shortest_s));
}

static void plan_window(struct ingest *ingest)
{
    ingest->window_ticks =
        ingest->window ? ticks_from_now(ingest, ingest->window_s / WINDOW_SLICES) : TICKS_NEVER;
}

static void plan_end(struct ingest *ingest)
{
    double remaining_s = ingest->limits.duration_s - ingest->ledger->tally.duration_s;
    ingest->end_ticks =
        ingest->limits.duration_s > 0 ? ticks_from_now(ingest, remaining_s) : TICKS_NEVER;
}

static void plan_all(struct ingest *ingest)
{
    plan_history(ingest);
    plan_window(ingest);
    plan_end(ingest);
}

static bool agrees(double one, double other, double tolerance)
{
    return fabs(one - other) <= tolerance * other;
}

bool ingest_can_continue(struct ingest *ingest, const struct stream_info *info)
{
    ingest_settle(ingest);
    const struct time_axis *old = &ingest->ledger->axis;
    if (ingest->ledger->totals.photons == 0)
        return true;
    if (!info->records)
        return false;
    if (record_is_t2(info->records))
        return info->period_ns == 0 || old->period_ns == 0 ||
               agrees(info->period_ns, old->period_ns, stated_period_tolerance);
    return agrees(info->bin_ps, old->bin_ps, 1e-9) &&
           agrees(info->period_ns, old->period_ns, same_period_tolerance) &&
           info->counts_pulses == old->counts_pulses;
}

void ingest_begin_stream(struct ingest *ingest, const struct stream_info *info)
{
    ingest_finish(ingest);
    cutter_change_clock(ingest->cutter, info->tick_ns);
    stream_counter_begin(&ingest->counter, info, ingest->ledger);
    plan_all(ingest);
}

/* Over a silence of many windows, an empty window need not slide all the way. */
static void skip_silence(struct ingest *ingest, uint32_t next_word)
{
    struct record_clock ahead = ingest->counter.clock;
    stream_ticks now_ticks = ahead.elapsed_ticks, slice_ticks = ingest->window_ticks - now_ticks;
    struct survey unused;
    record_clock_advance(&ahead, &next_word, 1, ingest->end_ticks, UINT64_MAX, &unused);
    stream_ticks slices = (ahead.elapsed_ticks - now_ticks) / slice_ticks - WINDOW_SLICES;
    if (slices > 1)
        ingest->window_ticks = now_ticks + slices * slice_ticks;
}

static stream_ticks earlier(stream_ticks a, stream_ticks b)
{
    return a < b ? a : b;
}

/* `next_word` is the first record beyond the cut. */
static void pass_cut(struct ingest *ingest, uint32_t next_word)
{
    stream_ticks now_ticks = ingest->counter.clock.elapsed_ticks;
    if (now_ticks >= earlier(ingest->window_ticks, ingest->end_ticks))
        settle_counts(ingest);
    if (now_ticks >= ingest->history_ticks) {
        tell_history(ingest);
        rate_history_next_slice(&ingest->ledger->history);
        plan_history(ingest);
    }
    ingest->duration_reached = now_ticks >= ingest->end_ticks;
    if (now_ticks < ingest->window_ticks || ingest->duration_reached)
        return;
    if (ingest->counter.follower)
        follower_flush(ingest->counter.follower);
    settle_intervals(ingest);
    window_slide(ingest->window);
    plan_window(ingest);
    if (!tally_next(&ingest->window->total, NULL))
        skip_silence(ingest, next_word);
}

/* Behind a router, the channel with the most photons plans for all. */
static void plan_lane(struct ingest *ingest, unsigned index)
{
    struct ledger *ledger = ingest->ledger;
    bool shared = ledger->axis.shared_dead_time;
    struct decay_key key = whole_decay(index);
    FOR_COUNTED (decay, &ledger->tally)
        if (shared && decay_photons(decay) > tally_photons(&ledger->tally, key))
            key = decay->key;
    struct plan_request request = {.guard_ns = ingest->guard_ns};
    struct lane *lane = follower_lane(ingest->counter.follower, index, &request);
    struct snapshot snapshot;
    ledger_glance(ledger, &ledger->tally, key, &snapshot);
    ingest->planner(&snapshot, request, &lane->plan);
    snapshot_free(&snapshot);
    ledger_channel(ledger, index)->guard = lane->plan.guard;
}

static void pass_stop(struct ingest *ingest)
{
    uint64_t due = follower_stop(ingest->counter.follower);
    if (due)
        ingest_settle(ingest);
    for (; due; due &= due - 1)
        plan_lane(ingest, (unsigned)__builtin_ctzll(due));
    follower_go_on(ingest->counter.follower);
}

static size_t count_some(struct ingest *ingest, const uint32_t *words, size_t count)
{
    struct follower *follower = ingest->counter.follower;
    if (follower && follower_room(follower) == 0)
        pass_stop(ingest);
    if (follower && follower_room(follower) < count)
        count = follower_room(follower);
    stream_ticks cut_ticks =
        earlier(ingest->end_ticks, earlier(ingest->history_ticks, ingest->window_ticks));
    uint64_t limit = ingest->limits.photons;
    limit = limit ? limit - ingest->ledger->totals.photons : UINT64_MAX;
    struct cutter_room room = cutter_room(ingest->cutter, words, count);
    size_t taken =
        stream_counter_add(&ingest->counter, words, room.records, earlier(cut_ticks, room.ticks),
                           limit < room.photons ? limit : room.photons, ingest->ledger);
    if (follower)
        follower_advance(follower, taken);
    if (taken == 0 && ingest->counter.clock.elapsed_ticks >= cut_ticks)
        pass_cut(ingest, words[0]);
    else if (bin_counter_is_full(ingest->counter.bins))
        ingest_settle(ingest);
    if (!ingest->duration_reached)
        stop_cutter(ingest, cutter_advance(ingest->cutter, words, taken));
    return taken;
}

static enum ingest_limit limit_reached(const struct ingest *ingest)
{
    if (ingest->limits.photons && ingest->ledger->totals.photons >= ingest->limits.photons)
        return LIMIT_PHOTONS;
    return ingest->duration_reached ? LIMIT_DURATION : LIMIT_NONE;
}

size_t ingest_block(struct ingest *ingest, const struct block *block)
{
    struct totals *totals = &ingest->ledger->totals;
    if (!ingest->counter.bins)
        return 0;
    if (block->after_gap) {
        ingest_break(ingest);
        /* A recording that began in mid-stream starts with a gap that cost nothing. */
        totals->gaps += totals->records > 0 || block->lost_records > 0;
        totals->lost_records += block->lost_records;
    }
    size_t done = 0;
    while (done < block->count && limit_reached(ingest) == LIMIT_NONE)
        done += count_some(ingest, block->words + done, block->count - done);
    totals->records += done + (done == block->count ? (uint64_t)block->extra_records : 0);
    return done;
}

static void renew_window(struct ingest *ingest)
{
    window_destroy(ingest->window);
    ingest->window = NULL;
    if (ingest->window_s > 0)
        ingest->window = allocate(1, sizeof *ingest->window);
    plan_window(ingest);
}

static void renew_follower(struct ingest *ingest)
{
    follower_destroy(ingest->counter.follower);
    ingest->counter.follower = NULL;
    if (ingest->planner)
        ingest->counter.follower = follower_create();
}

void ingest_restart(struct ingest *ingest, struct ledger *ledger, struct ingest_limits limits)
{
    ingest_finish(ingest);
    ledger = ledger ? ledger : allocate(1, sizeof *ledger);
    ingest->limits = limits;
    struct slice_rule rule = cutter_rule(ingest->cutter);
    cutter_destroy(ingest->cutter);
    ledger_destroy(ingest->ledger);
    ingest->ledger = ledger;
    ingest->cutter = cutter_create(&ingest->counter, ledger);
    cutter_set_rule(ingest->cutter, rule);
    stream_counter_rebase(&ingest->counter, ledger);
    ingest->duration_reached = false;
    renew_follower(ingest);
    renew_window(ingest);
    plan_all(ingest);
}

void ingest_set_window(struct ingest *ingest, double window_s)
{
    if (window_s == ingest->window_s)
        return;
    ingest_settle(ingest);
    ingest->window_s = window_s;
    renew_window(ingest);
}

void ingest_set_planner(struct ingest *ingest, interval_planner *planner, double guard_ns)
{
    bool same_guard = guard_ns == ingest->guard_ns || (isnan(guard_ns) && isnan(ingest->guard_ns));
    ingest->guard_ns = guard_ns;
    if (planner != ingest->planner) {
        ingest->planner = planner;
        settle_intervals(ingest);
        renew_follower(ingest);
    } else if (planner && !same_guard) {
        follower_doubt_plans(ingest->counter.follower);
    }
}

void ingest_set_listener(struct ingest *ingest, struct record_listener listener)
{
    ingest->counter.listener = listener;
}

struct stream_info ingest_heard(const struct ingest *ingest)
{
    return stream_counter_heard(&ingest->counter);
}

void ingest_set_slices(struct ingest *ingest, struct slice_rule rule)
{
    struct slice_rule old = cutter_rule(ingest->cutter);
    if (rule.every_s == old.every_s && rule.marker == old.marker && rule.photons == old.photons)
        return;
    ingest_finish_slice(ingest);
    cutter_set_rule(ingest->cutter, rule);
}

struct cutter *ingest_cutter(struct ingest *ingest)
{
    return ingest->cutter;
}

struct ingest_progress ingest_progress(const struct ingest *ingest)
{
    return (struct ingest_progress){limit_reached(ingest),
                                    (int64_t)ingest->counter.clock.quiet_ticks,
                                    ingest->counter.inferred_losses};
}

const struct ledger *ingest_ledger(struct ingest *ingest)
{
    if (!may_lag(ingest))
        settle_counts(ingest);
    return ingest->ledger;
}

void ingest_snapshot(struct ingest *ingest, struct decay_key key, struct snapshot *snapshot)
{
    if (!may_lag(ingest))
        ingest_settle(ingest);
    const struct ledger *ledger = ingest->ledger;
    /* A window that was opened after the run ended has seen nothing. */
    if (ingest->window && ingest->window->total.duration_s > 0) {
        ledger_snapshot(ledger, &ingest->window->total, key, snapshot);
        window_describe_rate(ingest->window, snapshot);
    } else {
        ledger_snapshot(ledger, &ledger->tally, key, snapshot);
        rate_history_describe(&ledger->history, snapshot);
    }
}

void ingest_warn(struct ingest *ingest, struct notices *warnings)
{
    const struct totals *totals = &ingest->ledger->totals;
    if (totals->gaps > 0)
        notices_add(warnings, "data-lost",
                    "At least %" PRIu64 " records were lost (gaps in the stream: %" PRIu64
                    "). Their pulses are left out, so lifetimes stay right. If it goes on, lower "
                    "the count rate or raise ring.size_mib.",
                    totals->lost_records, totals->gaps);
    if (totals->undefined_records > 0)
        notices_add(warnings, "undefined-records",
                    "%" PRIu64 " records mean nothing in this layout and were skipped. Check the "
                    "record type, or the file for damage.",
                    totals->undefined_records);
    stream_counter_warn(&ingest->counter, warnings);
    cutter_warn(ingest->cutter, warnings);
}
