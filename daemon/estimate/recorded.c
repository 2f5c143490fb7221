#include "daemon/estimate/recorded.h"

#include <math.h>

/* A jittering sync puts photons up to this share of the period beyond it. */
static const double JITTER_REACH = 0.02;
static const double BEYOND_SHARE = 0.01; /* more of the photons beyond that are no strays */
/* A repeat of the pulse is missing if it has under this share, by this many standard deviations. */
static const double MISSING_SHARE = 1.0 / 3, MISSING_SIGNIFICANCE = 6;

static double counts_between(const struct running_sums *sums, double from, double to)
{
    double bins = (double)sums->bins;
    return sums->counts[(size_t)fmin(fmax(to, 0), bins)] -
           sums->counts[(size_t)fmin(fmax(from, 0), bins)];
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
        if (sums->counts[k + 1] > sums->counts[k])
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
    const struct onset *onset = &recorded->onset;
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
    double lead = fmod(fmax(recorded->onset.time - (double)range.first, 0), recorded->period);
    size_t offset = (size_t)(fmin((double)(recorded->faithful.end - range.end), lead) / 2);
    return (struct range){range.first + offset, range.end + offset};
}

struct recorded recorded_of(const struct snapshot *snapshot, const struct running_sums *sums,
                            struct notices *warnings)
{
    struct range range = {0, sums->bins};
    double period = snapshot->from_arrivals ? 0 : snapshot->period_ns / snapshot->bin_ns;
    bool mismatch = false;
    if (period >= 1 && snapshot->pulses > 0) {
        range = within_period(sums, period);
        mismatch = counts_between(sums, ceil(period * (1 + JITTER_REACH)) + 4, INFINITY) >
                   BEYOND_SHARE * (double)snapshot->photons;
    }
    if (!snapshot->from_arrivals)
        range = trusted_range(sums, range);

    struct recorded recorded = {range, range,
                                onset_find(sums, range, is_whole_period(range, period)),
                                period >= 1 ? period : 0};

    if (recorded.period > 0 && pulse_is_missing(sums, &recorded)) {
        recorded.period = 0;
        mismatch = true;
    } else if (recorded.period > 0) {
        recorded.trusted = central_periods(&recorded);
    }
    if (mismatch)
        notices_doubt(
            warnings, "period-mismatch",
            "The counts run on beyond the laser period of %.5g ns, %s. Check the sync and "
            "its divider, or set source.period_ns.",
            snapshot->period_ns,
            recorded.period > 0 ? "and those are left out"
                                : "with no further pulse, so that period is not used");
    return recorded;
}
