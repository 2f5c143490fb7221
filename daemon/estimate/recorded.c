#include "daemon/estimate/recorded.h"

#include <string.h>

#include "daemon/estimate/repeats.h"

/* A jittering sync puts photons up to this share of the period beyond it. */
static const double JITTER_REACH = 0.02;
static const double BEYOND_SHARE = 0.01; /* more of the photons beyond that are no strays */
/* A repeat of the pulse is missing if it has under this share, by this many standard deviations. */
static const double MISSING_SHARE = 1.0 / 3, MISSING_SIGNIFICANCE = 6;

static const double JITTER_PHOTONS = 2; /* so many beyond the period are no sign of jitter */
/* A forerunner's rise has under this share of the strongest's score, and is this near it. */
static const double FAINT_SCORE = 0.02, FORERUNNER_SHARE = 1.0 / 8;

static double counts_between(const struct running_sums *sums, double from, double to)
{
    return sums_between(sums, floor(from), floor(to)).counts;
}

/* The whole bins of the period, in a table of time tags. As many bins as the photons reach beyond
 * its end are thinned out before it. */
static struct range within_period(const struct running_sums *sums, double period)
{
    size_t whole = (size_t)(period + 1e-6);
    if (whole >= sums->bins || sums->counts[whole] == 0)
        return (struct range){0, sums->bins};
    size_t beyond = 0;
    size_t last = whole + (size_t)(JITTER_REACH * period);
    for (size_t k = (size_t)ceil(period - 1e-6); k < sums->bins && k <= last; k++) {
        if (counts_between(sums, (double)k, (double)last + 1) > JITTER_PHOTONS)
            beyond = k + 1 - whole;
    }
    return (struct range){0, sums->counts[whole - beyond] > 0 ? whole - beyond : whole};
}

bool is_whole_period(struct range range, double period)
{
    return fabs((double)(range.end - range.first) - period) < 1;
}

struct range whole_periods(struct range range, double period)
{
    double periods = period >= 1 ? floor((double)(range.end - range.first) / period) : 0;
    if (periods >= 1)
        range.end = range.first + (size_t)(periods * period + 1e-6);
    return range;
}

/* Whether counts reach as far as the next pulse, or the one before, and that pulse is not there. */
static bool pulse_is_missing(const struct running_sums *sums, const struct recorded *recorded)
{
    const struct onset *onset = &recorded->strongest;
    double from = onset->time;
    double width = fmax(2 * (onset->peak - onset->time) + 4 * onset->width, recorded->period / 50);
    double step = from + recorded->period + width <= (double)recorded->faithful.end
                      ? recorded->period
                      : -recorded->period;
    if (from + step < (double)recorded->faithful.first)
        return false;
    double here = counts_between(sums, from, from + width);
    double there = counts_between(sums, from + step, from + step + width);
    double beyond = step > 0 ? counts_between(sums, from + step, INFINITY)
                             : counts_between(sums, 0, from + step + width);
    return beyond > 0 && there < MISSING_SHARE * here &&
           here - there > MISSING_SIGNIFICANCE * sqrt(here + there);
}

/* Converters are least even at their ends, so whole periods are taken from further in, as far as
 * there are bins to spare and the rise stays well inside. */
static struct range central_periods(const struct recorded *recorded)
{
    struct range range = whole_periods(recorded->faithful, recorded->period);
    double lead = fmod(fmax(recorded->strongest.time - (double)range.first, 0), recorded->period);
    size_t offset = (size_t)(fmin((double)(recorded->faithful.end - range.end), lead) / 2);
    return (struct range){range.first + offset, range.end + offset};
}

static void sum_up(struct recorded *recorded, struct bins bins, bool mend)
{
    struct buffer *storage = &recorded->sum_storage;
    recorded->bins = bins.count;
    recorded->bad = (struct bad_bins){0};
    recorded->sums = running_sums_of(bins.counts, bins.exposure, bins.count, storage);
    const double *mended = mend ? bad_bins_find_spikes(&recorded->bad, bins.counts, &recorded->sums,
                                                       &recorded->mended_storage)
                                : bins.counts;
    if (mended != bins.counts)
        recorded->sums = running_sums_of(mended, bins.exposure, bins.count, storage);
}

static void take_range(struct recorded *recorded, struct range range, double period)
{
    recorded->faithful = recorded->trusted = range;
    recorded->period = period >= 1 ? period : 0;
    recorded->strongest = onset_find(&recorded->sums, range, is_whole_period(range, period));
    recorded->onsets[0] = recorded->strongest;
    recorded->onset_count = 1;
}

static void find_range(struct recorded *recorded, const struct snapshot *snapshot,
                       struct notices *warnings)
{
    const struct running_sums *sums = &recorded->sums;
    struct range range = {0, sums->bins};
    double period = snapshot->period_ns / snapshot->bin_ns;
    bool mismatch = false;
    /* A histogram may hold several periods; if it ends with the first, that is no dead range. */
    if (period >= 1 && ((snapshot->pulses > 0 && !snapshot->stated_pulses) ||
                        counts_between(sums, ceil(period), INFINITY) == 0)) {
        range = within_period(sums, period);
        mismatch = counts_between(sums, ceil(period * (1 + JITTER_REACH)) + 4, INFINITY) >
                   BEYOND_SHARE * sums->counts[sums->bins];
    }
    take_range(recorded, trusted_range(sums, range), period);
    if (recorded->period > 0 && pulse_is_missing(sums, recorded)) {
        recorded->period = 0;
        mismatch = true;
    } else if (recorded->period > 0) {
        recorded->trusted = central_periods(recorded);
    }
    if (mismatch)
        notices_doubt(
            warnings, "period-mismatch",
            "The counts run on beyond the laser period of %.5g ns, %s. Check the sync and "
            "its divider, or set source.period_ns.",
            snapshot->period_ns,
            recorded->period > 0 ? "and those are left out"
                                 : "with no further pulse, so that period is not used");
}

/* Of several periods, the first is searched. */
static struct pulse_train find_pulses(struct recorded *recorded)
{
    struct range range = recorded->trusted;
    struct onset first = recorded->strongest;
    double period = recorded->period;
    if (period > 0 && (double)(range.end - range.first) > period) {
        range.end = range.first + (size_t)period;
        double turns = floor((first.peak - (double)range.first) / period);
        first.time -= turns * period;
        first.peak -= turns * period;
    }
    recorded->onset_count = onsets_find(&recorded->sums, range, is_whole_period(range, period),
                                        &first, recorded->onsets);
    if (recorded->onset_count == 1)
        recorded->onsets[0] = recorded->strongest;
    return (struct pulse_train){recorded->onsets, recorded->onset_count, period};
}

/* A faint pulse just before the strongest shows too little of its decay to be fitted. */
static void leave_forerunners_out(struct recorded *recorded)
{
    struct range range = recorded->trusted;
    double length = (double)(range.end - range.first);
    double foot = onset_foot(&recorded->strongest);
    double lead = 0;
    size_t count = 0;
    for (const struct onset *at = recorded->onsets; at < recorded->onsets + recorded->onset_count;
         at++) {
        double ahead =
            foot - onset_foot(at) + (at->time > recorded->strongest.time ? recorded->period : 0);
        if (at->score < FAINT_SCORE * recorded->strongest.score && ahead > 0 &&
            ahead < FORERUNNER_SHARE * length)
            lead = fmax(lead, ahead);
        else
            recorded->onsets[count++] = *at;
    }
    recorded->onset_count = count;
    for (int turn = 0; turn <= (recorded->period > 0); turn++) {
        double end = foot + turn * recorded->period;
        double from = fmax(end - lead, (double)range.first);
        end = fmin(end, (double)range.end);
        if (end > from + 1)
            recorded->bad.stretches[recorded->bad.count++] =
                (struct range){(size_t)from, (size_t)end};
    }
}

void recorded_update(struct recorded *recorded, const struct snapshot *snapshot,
                     const struct pileup *pileup, struct notices *warnings)
{
    struct bins bins = bins_of(pileup);
    recorded->folded = (struct range){0};
    sum_up(recorded, bins, !snapshot->from_arrivals);
    if (snapshot->from_arrivals) {
        take_range(recorded, (struct range){0, bins.count}, 0);
        return;
    }
    find_range(recorded, snapshot, warnings);
    struct pulse_train pulses = find_pulses(recorded);
    double period = repeat_period(&recorded->sums, recorded->trusted, &pulses);
    if (period > 0) {
        recorded->folded = recorded->trusted;
        recorded->period = period;
        bins = recorded_bins(recorded, bins, 0, &recorded->folded_storage);
        sum_up(recorded, bins, true);
        take_range(recorded, (struct range){0, (size_t)(period + 1e-6)}, period);
        pulses = find_pulses(recorded);
        notices_add(
            warnings, "pulses-folded",
            "Equal pulses come every %.5g ns, as behind a sync divider, and are folded onto "
            "one. Times and mu refer to that period.",
            period * snapshot->bin_ns);
    }
    bad_bins_find_bumps(&recorded->bad, &recorded->sums, recorded->trusted, &pulses);
    leave_forerunners_out(recorded);
    recorded->bad.found_count = recorded->bad.count;
}

void recorded_free(struct recorded *recorded)
{
    buffer_free(&recorded->sum_storage);
    buffer_free(&recorded->mended_storage);
    buffer_free(&recorded->folded_storage);
}

struct bins recorded_bins(const struct recorded *recorded, struct bins raw, size_t left_out,
                          struct buffer *storage)
{
    bool folded = is_folded(recorded);
    if (!folded && left_out == 0)
        return raw;
    size_t count = folded ? (size_t)ceil(recorded->period) : raw.count;
    double *counts = memset(buffer_reserve(storage, 3 * count), 0, 3 * count * sizeof *counts);
    double *exposure = counts + count;
    double *recoveries = exposure + count;
    struct range source = folded ? recorded->folded : (struct range){0, count};
    for (size_t k = source.first; k < source.end; k++) {
        size_t to = folded ? folded_bin(k, recorded->period) : k;
        counts[to] += raw.counts[k];
        exposure[to] += raw.exposure[k];
        recoveries[to] += raw.recoveries ? raw.recoveries[k] : 0;
    }
    for (const struct range *bad = recorded->bad.stretches; left_out-- > 0; bad++) {
        for (size_t k = bad->first; k < bad->end; k++)
            counts[k] = exposure[k] = recoveries[k] = 0;
    }
    return (struct bins){count, counts, exposure, raw.recoveries ? recoveries : NULL,
                         folded ? 1 : raw.cell};
}
