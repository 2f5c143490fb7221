/* Follows the syncs, and tells a missing sync from a spurious one and from lost records. */
#include <math.h>
#include <stdlib.h>

#include "drivers/records/fold_state.h"

enum {
    SMOOTHING = 16,      /* intervals */
    RATE_STRETCH = 1024, /* intervals */
    REJECTED_MAX = 64,
    /* Trouble in every interval means that the laser now runs at a multiple or a fraction. */
    TROUBLED_MAX = 48,
};

/* A silence is a loss of records when its odds of being chance are below exp(-LOSS_EVIDENCE). */
static const double LOSS_EVIDENCE = 14;
static const double EVIDENCE_PER_MISSING_SYNC = 1.5;

static double photons_per_interval(const struct rhythm *rhythm)
{
    uint64_t intervals = rhythm->intervals[0] + rhythm->intervals[1];
    return intervals ? (double)(rhythm->photons[0] + rhythm->photons[1]) / (double)intervals : 0;
}

static void renew_rate(struct rhythm *rhythm)
{
    if (rhythm->intervals[1] < RATE_STRETCH)
        return;
    rhythm->intervals[0] = rhythm->intervals[1];
    rhythm->photons[0] = rhythm->photons[1];
    rhythm->intervals[1] = rhythm->photons[1] = 0;
}

/* The last sync of the run of punctual ones from the first held, up to `limit`. */
static size_t follow_regular(struct rhythm *shared, const uint64_t *syncs, size_t sync,
                             size_t limit)
{
    struct rhythm rhythm = *shared;
    const uint64_t tolerance = (uint64_t)rhythm.tolerance;
    for (; sync < limit; sync++) {
        uint64_t error = syncs[sync + 1] - syncs[sync] - (uint64_t)rhythm.interval;
        if (error + tolerance > 2 * tolerance)
            break;
        rhythm.error_sum += (int64_t)error;
        if (++rhythm.errors < SMOOTHING)
            continue;
        rhythm.interval += rhythm.error_sum / SMOOTHING;
        rhythm.error_sum = rhythm.errors = 0;
        /* A rhythm that has run away must not be used, and its lock is about to be given up. */
        if (rhythm.interval < 2 * rhythm.tolerance)
            limit = sync;
    }
    *shared = rhythm;
    return sync;
}

static bool take_regular(struct fold *fold)
{
    struct held *held = &fold->held;
    struct rhythm *rhythm = &fold->rhythm;
    size_t limit = held->sync + (RATE_STRETCH - rhythm->intervals[1]);
    limit = limit < held->sync_count - 1 ? limit : held->sync_count - 1;
    size_t last = follow_regular(rhythm, held->syncs, held->sync, limit);
    if (last == held->sync)
        return false;
    fold->settled_interval = rhythm->interval;
    fold->findings.good_syncs += last - held->sync;
    rhythm->troubled = 0;
    fold_place_regular(fold, last);
    return true;
}

static void report_loss(struct fold *fold, double intervals, double photons_seen)
{
    double photons = fmax(0, intervals * photons_per_interval(&fold->rhythm) - photons_seen);
    /* A clock that leaps must not overflow the totals. */
    fold->sums.missed_syncs += (uint64_t)fmin(intervals - 1, UINT32_MAX);
    fold->sums.lost_records += (uint64_t)fmin(intervals - 1 + photons, UINT32_MAX);
}

/* Whether the photons stopped too, somewhere before the sync `last`. */
static bool has_hole(const struct fold *fold, size_t last)
{
    const struct held *held = &fold->held;
    uint64_t previous = held->syncs[held->sync];
    double silence = 0;
    for (size_t i = held->photon, end = fold_photons_end(held, last); i <= end; i++) {
        uint64_t time = i < end ? held->photons[i] : held->syncs[last];
        silence = fmax(silence, (double)time_between(previous, time));
        previous = time;
    }
    silence /= (double)fold->rhythm.interval;
    double evidence =
        silence * photons_per_interval(&fold->rhythm) + (silence - 1) * EVIDENCE_PER_MISSING_SYNC;
    return evidence > LOSS_EVIDENCE;
}

static void take_irregular(struct fold *fold, size_t last, int64_t intervals)
{
    struct held *held = &fold->held;
    fold->findings.good_syncs++;
    fold->findings.spurious_syncs += fold->rhythm.rejected;
    fold->rhythm.rejected = 0;
    fold->rhythm.troubled += (unsigned)intervals;
    if (intervals > 1 && has_hole(fold, last)) {
        report_loss(fold, (double)intervals, (double)(fold_photons_end(held, last) - held->photon));
        fold_discard(fold, last);
        fold->pulse += intervals * fold->divider;
    } else {
        fold->findings.bridged_syncs += (uint64_t)intervals - 1;
        fold_place_bridged(fold, last, intervals);
    }
}

static bool lose_lock(struct fold *fold)
{
    struct held *held = &fold->held;
    fold->dropout = (struct dropout){.open = true, .start = held->syncs[held->sync]};
    fold->phase = FOLD_SEARCHING;
    fold_discard(fold, held->sync + 1);
    return true;
}

void fold_close_dropout(struct fold *fold)
{
    double length = (double)time_between(fold->dropout.start, fold->held.syncs[fold->held.sync]);
    double intervals = round(length / (double)fold->settled_interval);
    double photons = (double)fold->dropout.photons;
    /* Lost records leave photons only in the intervals at either end; a lost sync, throughout. */
    double at_ends = 2 * photons_per_interval(&fold->rhythm);
    if (intervals > BRIDGE_MAX && photons <= at_ends + 5 * sqrt(at_ends) + 2)
        report_loss(fold, intervals, photons);
    else
        fold->findings.interruptions++;
    fold->pulse += (int64_t)fmin(fmax(intervals, 1) * (double)fold->divider, UINT32_MAX);
    fold->dropout.open = false;
}

static bool too_late(const struct fold *fold, uint64_t time)
{
    int64_t limit = BRIDGE_MAX * fold->rhythm.interval + fold->rhythm.tolerance;
    int64_t wait = time_between(fold->held.syncs[fold->held.sync], time);
    return wait > limit || wait < -limit;
}

bool fold_track(struct fold *fold, bool ending)
{
    struct held *held = &fold->held;
    struct rhythm *rhythm = &fold->rhythm;
    for (size_t next; (next = held->sync + 1 + rhythm->rejected) < held->sync_count;) {
        renew_rate(rhythm);
        if (rhythm->interval < 2 * rhythm->tolerance || rhythm->interval > fold->patience ||
            rhythm->troubled >= TROUBLED_MAX || rhythm->rejected >= REJECTED_MAX)
            return lose_lock(fold);
        if (!rhythm->rejected && take_regular(fold))
            continue;
        if (too_late(fold, held->syncs[next]))
            return lose_lock(fold);
        int64_t length = time_between(held->syncs[held->sync], held->syncs[next]);
        int64_t intervals = (length + rhythm->interval / 2) / rhythm->interval;
        if (intervals >= 1 && llabs(length - intervals * rhythm->interval) <= rhythm->tolerance)
            take_irregular(fold, next, intervals);
        else
            rhythm->rejected++;
    }
    if (too_late(fold, fold->now))
        return lose_lock(fold);
    if (ending) {
        fold_place_final(fold);
        fold->phase = FOLD_SEARCHING;
    }
    return false;
}
