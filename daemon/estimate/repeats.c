#include "daemon/estimate/repeats.h"

/* Pulses are alike if no part differs by this much beyond chance: a converter's unevenness, or a
 * lifetime that is 3 % longer. */
static const double ALIKE_FACTOR = 1.08;
static const double ROUNDED_SHARE = 0.005; /* a file may state the sync rate to three digits */
static const double PERIOD_MIN = 16;       /* fewer bins hold no decay */

static bool repeats_alike(const struct running_sums *sums, struct range range, double from,
                          double to, double period)
{
    struct stretch first = sums_between(sums, from, to);
    if (!(first.exposure > 0))
        return true;
    int turn = (int)ceil(((double)range.first - from) / period);
    for (; to + turn * period <= (double)range.end; turn++) {
        struct stretch other = sums_between(sums, from + turn * period, to + turn * period);
        if (stretch_exceeds(other, first, ALIKE_FACTOR) ||
            stretch_exceeds(first, other, ALIKE_FACTOR))
            return false;
    }
    return true;
}

/* Compares the first `group` pulses with their repeats, in ever longer stretches. */
static bool all_alike(const struct running_sums *sums, struct range range,
                      const struct onset *onsets, size_t group, double period)
{
    for (const struct onset *onset = onsets; onset < onsets + group; onset++) {
        double from = fmax(onset_foot(onset) - 1, (double)range.first);
        double end = onset_foot(onset + 1) - 1;
        double length = onset->peak + 3 * onset->width + 3 - from;
        while (from < end) {
            if (!repeats_alike(sums, range, from, fmin(from + length, end), period))
                return false;
            from += length;
            length *= 2;
        }
    }
    return true;
}

/* The spacing of the pulses from the first to `last`, which is `spacing` at first sight. A stated
 * period is more precise, unless it was rounded. 0 if that is no multiple of it. */
static double refined_period(const struct pulse_train *pulses, const struct onset *last,
                             double spacing)
{
    const struct onset *first = pulses->onsets;
    double turns = round((last->time - first->time) / spacing);
    double measured = (last->time - first->time) / turns;
    if (pulses->period == 0)
        return measured;
    double divider = round(pulses->period / measured);
    double stated = pulses->period / divider;
    if (divider < 2)
        return 0;
    if (fabs(stated - measured) * turns <= 1 + first->width + last->width)
        return stated;
    return fabs(stated - measured) < ROUNDED_SHARE * stated ? measured : 0;
}

double repeat_period(const struct running_sums *sums, struct range range,
                     const struct pulse_train *pulses)
{
    const struct onset *onsets = pulses->onsets;
    for (size_t group = 1; group < pulses->count && group <= LASERS_MAX; group++) {
        double spacing = onsets[group].time - onsets[0].time;
        if (spacing < PERIOD_MIN)
            continue;
        double period =
            refined_period(pulses, &onsets[(pulses->count - 1) / group * group], spacing);
        if (period >= PERIOD_MIN && all_alike(sums, range, onsets, group, period))
            return period;
    }
    return 0;
}
