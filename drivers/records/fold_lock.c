/* Finds the interval between syncs, and from it the divider and the bins. */
#include <gsl/gsl_sort_double.h>
#include <math.h>

#include "drivers/records/fold_state.h"

enum {
    SEARCH_INTERVALS = 24,
    DEFAULT_BINS_MAX = 4096,
    INTERVAL_TICKS_MIN = 8,
    DIVIDER_MAX = 1000000,
    /* A check of the divider that found no decay is repeated after so many photons. */
    RECHECK_PHOTONS = 64 * REPEAT_SAMPLES,
};

static const double SAME_PERIOD = 0.02;
/* Faster repeats are the pattern of a converter's uneven bins, not a laser. */
static const double REPEAT_PERIOD_MIN_NS = 5;

static bool is_near(double length, double interval)
{
    return fabs(length - interval) <= 0.05 * interval + 1.5 * TICK;
}

static double length_after(const struct held *held, size_t sync)
{
    return (double)time_between(held->syncs[sync], held->syncs[sync + 1]);
}

/* Sets the interval and the jitter's tolerance from the first `count` held intervals. Missing syncs
 * lengthen some and spurious ones shorten others, so it starts from one a little below the median.
 */
static bool find_rhythm(struct fold *fold, size_t count)
{
    double lengths[SEARCH_INTERVALS], errors[SEARCH_INTERVALS];
    for (size_t i = 0; i < count; i++)
        lengths[i] = length_after(&fold->held, fold->held.sync + i);
    gsl_sort(lengths, 1, count);
    double guess = lengths[count / 3];
    if (guess < INTERVAL_TICKS_MIN * TICK || guess > (double)fold->patience)
        return false;

    size_t singles = 0, multiples = 0;
    for (size_t i = 0; i < count; i++) {
        double times = round(lengths[i] / guess);
        multiples += times >= 1 && is_near(lengths[i] - (times - 1) * guess, guess);
        if (is_near(lengths[i], guess))
            lengths[singles++] = lengths[i];
    }
    if (3 * singles <= count || 3 * multiples < 2 * count)
        return false;

    double median = lengths[singles / 2], sum = 0, used = 0;
    for (size_t i = 0; i < singles; i++)
        errors[i] = fabs(lengths[i] - median);
    gsl_sort(errors, 1, singles);
    double tolerance = 12 * errors[singles / 2] + 4 * TICK;
    for (size_t i = 0; i < singles; i++)
        if (fabs(lengths[i] - median) <= tolerance) {
            sum += lengths[i];
            used++;
        }
    fold->rhythm.interval = llround(sum / used);
    fold->rhythm.tolerance = llround(tolerance);
    return true;
}

static void choose_bins(struct fold *fold, double period_ticks)
{
    double ticks =
        fmax(1, fmin(round(fold->info.bin_ps / 1000 / fold->info.tick_ns), period_ticks));
    /* A wanted width is doubled only if the period would not fit a record. */
    double bins_max = fold->info.bin_ps > 0 ? T3_BINS : DEFAULT_BINS_MAX;
    int64_t width = (int64_t)ticks;
    while (period_ticks > (double)width * bins_max)
        width *= 2;
    fold->bin_width = width * TICK;
}

static void choose_blanking(struct fold *fold, double period_ns)
{
    double blind = fmax(0, ceil(fold->info.sync_blind_ns / period_ns));
    fold->findings.blind_start = blind >= (double)fold->divider;
    fold->blank_after = fold->findings.blind_start ? 0 : (int64_t)blind;
    fold->blank_before = 2 * fold->blank_after < fold->divider ? fold->blank_after : 0;
}

static void lock(struct fold *fold)
{
    struct rhythm *rhythm = &fold->rhythm;
    rhythm->tolerance += rhythm->interval / fold->divider / 32;
    if (rhythm->tolerance > rhythm->interval / 4)
        rhythm->tolerance = rhythm->interval / 4;
    rhythm->rejected = rhythm->troubled = rhythm->errors = 0;
    rhythm->error_sum = 0;
    fold->settled_interval = rhythm->interval;
    fold->findings.other_period_ns = 0;
    fold->phase = FOLD_LOCKED;
}

/* Photons of another period would spoil the histogram, so they are not placed. */
static bool rate_changed(struct fold *fold, int64_t divider)
{
    double before_ns = fold_period_ns(fold);
    double period_ns = (double)fold->rhythm.interval * fold->unit_ns / (double)divider;
    if (!(before_ns > 0) || fabs(period_ns / before_ns - 1) <= SAME_PERIOD)
        return false;
    fold->findings.other_period_ns = period_ns;
    return true;
}

static void lock_first(struct fold *fold, double wanted_divider)
{
    double interval_ticks = (double)fold->rhythm.interval / TICK;
    int64_t divider = (int64_t)fmax(1, fmin(wanted_divider, fmin(interval_ticks, DIVIDER_MAX)));
    if (rate_changed(fold, divider)) {
        fold_discard(fold, fold->held.sync_count);
        fold->findings.repeats = 0;
        fold->findings.divider_guessed = fold->findings.period_disagrees = false;
        fold->phase = FOLD_SEARCHING;
        return;
    }
    fold->divider = divider;
    lock(fold);
    if (!(fold->findings.first_period_ns > 0))
        fold->findings.first_period_ns = fold_period_ns(fold);
    choose_bins(fold, interval_ticks / (double)fold->divider);
    choose_blanking(fold, fold_period_ns(fold));
}

static double stated_divider(const struct fold *fold)
{
    return fmax(1, fold->info.sync_divider);
}

/* Pulses per sync by the stated period, or else by that of earlier counts; 0 if there is neither.
 */
static double divider_by_period(const struct fold *fold)
{
    double period_ns = fold->info.period_ns > 0 ? fold->info.period_ns : fold_period_ns(fold);
    return period_ns > 0 ? (double)fold->rhythm.interval * fold->unit_ns / period_ns : 0;
}

static bool agrees(double value, double reference)
{
    return fabs(value - reference) <= SAME_PERIOD * reference;
}

/* A divider of 1 is also what a source says when it knows of none. */
static bool needs_probing(const struct fold *fold)
{
    double by_period = divider_by_period(fold);
    return by_period > 0 ? !agrees(stated_divider(fold), by_period) : stated_divider(fold) == 1;
}

/* Where divider and period conflict, the photons cast the deciding vote. */
static double probed_divider(struct fold *fold)
{
    struct findings *found = &fold->findings;
    double stated = stated_divider(fold), by_period = divider_by_period(fold);
    if (found->repeats && (!(fold->info.period_ns > 0) || agrees(found->repeats, by_period))) {
        found->divider_guessed =
            found->repeats != stated && (stated > 1 || !(fold->info.period_ns > 0));
        return found->repeats;
    }
    if (stated == 1 && found->repeats != 1 && by_period > 0 && agrees(round(by_period), by_period))
        return round(by_period);
    found->period_disagrees = fold->info.period_ns > 0;
    return stated;
}

static void begin(struct fold *fold, size_t count)
{
    struct held *held = &fold->held;
    /* The first sync may itself be spurious. */
    size_t first = held->sync;
    while (first + 1 < held->sync + count &&
           fabs(remainder(length_after(held, first), (double)fold->rhythm.interval)) >
               (double)fold->rhythm.tolerance)
        first++;
    fold_discard(fold, first);
    if (fold->divider) {
        lock(fold);
    } else if (!needs_probing(fold)) {
        lock_first(fold, stated_divider(fold));
    } else {
        fold->phase = FOLD_PROBING;
        fold->findings.repeats = 0;
        fold->probed = 0;
    }
}

/* A few stray edges must neither fix the period for good nor pass for a new laser rate. */
static bool is_credible(struct fold *fold, size_t count, bool ending)
{
    if (count == SEARCH_INTERVALS)
        return !fold->divider || !rate_changed(fold, fold->divider);
    if (fold->divider)
        return agrees((double)fold->rhythm.interval, (double)fold->settled_interval);
    return (ending && count >= 3) || agrees(stated_divider(fold), divider_by_period(fold));
}

bool fold_search(struct fold *fold, bool ending)
{
    struct held *held = &fold->held;
    for (;;) {
        fold_discard(fold, held->sync);
        if (held->sync == held->sync_count)
            return false;
        if (fold->dropout.open)
            fold_close_dropout(fold);
        size_t count = held->sync_count - 1 - held->sync;
        bool stopped = time_between(held->syncs[held->sync + count], fold->now) > fold->patience;
        if (count < SEARCH_INTERVALS && !ending && !stopped)
            return false;
        count = count < SEARCH_INTERVALS ? count : SEARCH_INTERVALS;
        bool found = count > 0 && find_rhythm(fold, count);
        if (found || count == SEARCH_INTERVALS)
            fold->findings.irregular = !found;
        if (found && is_credible(fold, count, ending)) {
            begin(fold, count);
            return true;
        }
        fold_discard(fold, held->sync + count / 2 + 1);
    }
}

static unsigned repeats_most(const struct fold *fold)
{
    double shortest = fmax(REPEAT_PERIOD_MIN_NS / fold->unit_ns, INTERVAL_TICKS_MIN * TICK);
    return (unsigned)fmin((double)fold->rhythm.interval / shortest, REPEATS_MAX);
}

static void examine(struct fold *fold, size_t photon)
{
    const struct held *held = &fold->held;
    size_t sync = held->syncs_before[photon] - 1;
    double length = length_after(held, sync);
    double fraction = (double)time_between(held->syncs[sync], held->photons[photon]) / length;
    if (fraction >= 0 && fraction < 1 && is_near(length, (double)fold->rhythm.interval))
        fold->findings.repeats =
            repeats_add(&fold->finder, fraction, held->photons[photon] % TICK, repeats_most(fold));
}

bool fold_probe(struct fold *fold, bool ending)
{
    struct held *held = &fold->held;
    size_t end = fold_photons_end(held, held->sync_count - 1);
    while (held->photon + fold->probed < end && !fold->findings.repeats &&
           fold->finder.count < REPEAT_SAMPLES)
        examine(fold, held->photon + fold->probed++);
    if (!fold->findings.repeats) {
        if (!ending && fold->finder.count < REPEAT_SAMPLES &&
            time_between(held->syncs[held->sync], fold->now) <= fold->patience)
            return false;
        fold->findings.repeats = repeats_find(&fold->finder, repeats_most(fold));
    }
    fold->finder.count = 0;
    lock_first(fold, probed_divider(fold));
    return true;
}

void fold_check_divider(struct fold *fold, size_t end)
{
    if (fold->findings.repeats || fold->divider > repeats_most(fold))
        return;
    for (size_t i = fold->held.photon; i < end && !fold->findings.repeats;) {
        size_t skipped = end - i < fold->unexamined ? end - i : (size_t)fold->unexamined;
        fold->unexamined -= skipped;
        i += skipped;
        if (i < end)
            examine(fold, i++);
        if (fold->finder.count == REPEAT_SAMPLES) {
            fold->finder.count = 0;
            fold->unexamined = RECHECK_PHOTONS;
        }
    }
}
