#include "drivers/formats/counts.h"

#include <gsl/gsl_sort_double.h>
#include <gsl/gsl_statistics_double.h>
#include <math.h>

#include "common/memory.h"
#include "drivers/formats/noise.h"

enum {
    /* So many equal values at an end lie outside the converter's window. */
    DEAD_RUN_MIN = 4,
    /* Chance puts so many gaps on a lattice once in 1e8 times. */
    LATTICE_GAPS_MIN = 12,
};

static const double OFF_LATTICE_STEPS = 0.1;
/* Uneven bins add this much to the noise of true counts. */
static const double NOISE_SLACK = 0.1;
/* A raw decay's noise is within this factor of its counts, on the worst of instruments. */
static const double RAW_NOISE_FACTOR = 3;
static const double DAMAGE_DEVIATIONS = 6;
/* With more counts than this in a bin, the noise is that of the digits saved. */
static const double PEAK_MAX = 1e9;
/* For values that tell nothing of their photons. */
static const double ARBITRARY_PEAK = 1e4;
/* Poisson counts do not pile up on a lowest value that is this far from 0. */
static const double PILED_SHARE = 0.05, PILED_COUNTS = 2.5;
/* Rounding to more deviations than this no longer averages out. */
static const double COARSE_DEVIATIONS = 2.5;

struct values {
    double *live; /* without the dead bins at both ends */
    size_t count;
    double lowest, low, highest; /* `low` is above a tenth of them */
    bool whole;
    size_t at_lowest;
    bool lowest_is_stray; /* only without it do they lie on a lattice */
    double lattice;       /* the step between the values that occur; 0 if there is none */
};

/* counts = (value + pedestal) / step */
struct scale {
    double step, pedestal;
    const char *origin;
};

/* `onwards` is 1 or -1. */
static size_t dead_run(const double *end, size_t count, ptrdiff_t onwards)
{
    size_t run = 0;
    while (run < count && *end <= 0 && end[onwards * (ptrdiff_t)run] == *end)
        run++;
    return run >= DEAD_RUN_MIN ? run : 0;
}

/* Walks up from the lowest value, where they lie densest and have the most digits. */
static double lattice_of(const double *distinct, size_t count)
{
    double step = INFINITY, steps = 0;
    for (size_t i = 1; i < count && (i <= LATTICE_GAPS_MIN || i < count / 3); i++)
        step = fmin(step, distinct[i] - distinct[i - 1]);
    size_t gaps = 0;
    for (; gaps + 1 < count; gaps++) {
        double gap = (distinct[gaps + 1] - distinct[gaps]) / step;
        if (!(fabs(gap - round(gap)) <= OFF_LATTICE_STEPS && gap > 0.5))
            break;
        steps += round(gap);
        step = (distinct[gaps + 1] - distinct[0]) / steps;
    }
    return gaps >= LATTICE_GAPS_MIN || (gaps + 1 == count && gaps > 2) ? step : 0;
}

static struct values values_of(const struct curve *curve)
{
    size_t first = dead_run(curve->counts, curve->bins, 1);
    struct values values = {curve->counts + first, curve->bins - first, .whole = true};
    values.count -= dead_run(curve->counts + curve->bins - 1, values.count, -1);
    if (values.count == 0)
        return values;
    double *sorted = duplicate(values.live, values.count, sizeof *sorted);
    gsl_sort(sorted, 1, values.count);
    values.low = sorted[values.count / 10];
    size_t distinct = 0;
    for (size_t i = 0; i < values.count; i++) {
        values.whole &= sorted[i] == floor(sorted[i]);
        values.at_lowest += sorted[i] == sorted[0];
        if (i == 0 || sorted[i] > sorted[distinct - 1])
            sorted[distinct++] = sorted[i];
    }
    values.lowest = sorted[0];
    values.highest = sorted[distinct - 1];
    values.lattice = lattice_of(sorted, distinct);
    values.lowest_is_stray = values.lattice == 0 && distinct > LATTICE_GAPS_MIN &&
                             lattice_of(sorted + 1, distinct - 1) > 0;
    free(sorted);
    return values;
}

static bool is_power_of_ten(double value)
{
    return fabs(remainder(log10(value), 1)) < 1e-6;
}

/* The lattice may be that of the digits printed, and not of the photons. */
static bool lattice_counts_photons(const struct values *values, const struct noise *noise)
{
    double slack = NOISE_SLACK * noise->step + 3 * noise->step_error;
    return values->lattice > 0 && values->lattice <= noise->step + slack &&
           (values->lattice >= fmax(noise->step - slack, noise->step / RAW_NOISE_FACTOR) ||
            !is_power_of_ten(values->lattice));
}

/* A step of 0 if the values do not tell it. */
static struct scale scale_of(const struct values *values, const struct noise *noise)
{
    if (lattice_counts_photons(values, noise)) {
        double taken = noise_of(values->live, values->count, values->lattice).pedestal;
        double photons = round(fmax(values->lowest + taken, 0) / values->lattice);
        double pedestal = photons * values->lattice - values->lowest;
        bool none = noise->pedestal == 0 && values->lowest >= 0;
        return (struct scale){values->lattice, none ? 0 : pedestal, "the steps between them"};
    }
    double peak = values->highest + noise->pedestal;
    if (peak > PEAK_MAX * noise->step || noise->step * peak < values->lattice * values->lattice ||
        noise_is_smoothed(values->live, values->count, noise))
        return (struct scale){0};
    return (struct scale){noise->step, fmax(noise->pedestal, -values->lowest), "their noise"};
}

/* Whole numbers are counts, unless they are all multiples or were normalised to a round peak. */
static bool are_raw(const struct values *values)
{
    if (!values->whole || values->lowest < 0)
        return false;
    bool are_multiples = values->lattice >= 2;
    if (!are_multiples && !is_power_of_ten(values->highest))
        return true;
    struct noise noise = noise_of(values->live, values->count, 0);
    double step = scale_of(values, &noise).step;
    return step == 0 || (!(are_multiples && step == values->lattice) && step < RAW_NOISE_FACTOR &&
                         step > 1 / RAW_NOISE_FACTOR);
}

/* What rounding takes from one bin goes to the next, so that faint stretches keep their sum. */
static void apply(struct curve *curve, const struct values *values, struct scale scale)
{
    double carried = 0;
    for (double *value = curve->counts; value < curve->counts + curve->bins; value++) {
        bool live = value >= values->live && value < values->live + values->count;
        double exact = live ? fmin((*value + scale.pedestal) / scale.step, BIN_COUNTS_MAX) : 0;
        *value = live ? fmax(round(exact + carried), 0) : 0;
        carried = scale.step == values->lattice ? 0 : carried + exact - *value;
    }
}

static void report(struct reader *reader, const struct values *values, struct scale scale)
{
    struct notices *warnings = &reader->curve_warnings;
    char background[96] = "";
    if (scale.pedestal > 0)
        snprintf(background, sizeof background, ", and that a background of %.3g was taken off",
                 scale.pedestal);
    notices_add(warnings, "counts-restored",
                "The values are no raw counts. It follows from %s that one photon is %.4g%s. The "
                "counts and the errors rest on that; source.counts=raw takes the values as they "
                "are.",
                scale.origin, scale.step, background);
    bool piled =
        (double)values->at_lowest > PILED_SHARE * (double)values->count &&
        (values->lowest_is_stray || values->lowest + scale.pedestal > PILED_COUNTS * scale.step);
    double deviation = sqrt(scale.step * fmax(values->low + scale.pedestal, scale.step));
    if (piled || values->lattice > COARSE_DEVIATIONS * deviation)
        notices_doubt(warnings, "counts-clipped",
                      "The faintest bins have lost their noise, as when negative values were cut "
                      "off or too few digits were saved. That bends the tail: use the raw counts.");
}

/* With nothing to go by, values are counts if rounding hardly moves them. */
static void round_blindly(struct reader *reader, struct curve *curve, const struct values *values)
{
    double total = 0, moved = 0;
    struct scale scale = {1, fmax(-values->lowest, 0), NULL};
    for (size_t i = 0; i < values->count; i++) {
        total += values->live[i] + scale.pedestal;
        moved += fabs(values->live[i] - round(values->live[i]));
    }
    if (moved > 0.1 * total)
        scale.step = (values->highest + scale.pedestal) / ARBITRARY_PEAK;
    if (scale.step != 1 || scale.pedestal > 0)
        apply(curve, values, scale.step > 0 ? scale : (struct scale){1, scale.pedestal, NULL});
    if (moved > 1e-6 * total || scale.pedestal > 0)
        notices_doubt(&reader->curve_warnings, "fractional-counts",
                      "The values are no photon counts, and were rounded. Nothing in them tells "
                      "their scale, as after smoothing, so the errors and chi-squared are wrong: "
                      "use the raw counts.");
}

/* An IRF may be any curve. A background that was subtracted is given back, and later removed whole:
 * cutting it off at zero would leave half of the noise as a tail. */
static void restore_irf(struct curve *curve, const struct values *values, struct scale scale)
{
    double lowest = fmin(gsl_stats_min(curve->counts, 1, curve->bins), 0);
    if (scale.step > 0 && scale.step == values->lattice)
        apply(curve, values, scale);
    else
        for (size_t bin = 0; bin < curve->bins; bin++)
            curve->counts[bin] -= lowest;
}

/* No bin lies further below zero than the background that was taken off, or far below both of its
 * neighbours. */
static bool is_damage(const struct curve *curve, size_t bin, const struct noise *noise,
                      double lattice)
{
    const double *counts = curve->counts;
    double beside =
        fmin(counts[bin > 0 ? bin - 1 : 1], counts[bin + 1 < curve->bins ? bin + 1 : bin - 1]);
    double deviation = sqrt(2 * noise->step * fmax(beside + noise->pedestal, noise->step));
    double pedestal_error =
        hypot(noise->pedestal_error, noise->pedestal * noise->step_error / noise->step);
    return counts[bin] + fmax(noise->step, lattice) <
           fmax(-noise->pedestal - DAMAGE_DEVIATIONS * pedestal_error,
                beside - DAMAGE_DEVIATIONS * deviation);
}

size_t counts_restore(struct reader *reader, struct curve *curve)
{
    enum counts_kind kind = reader->config->counts;
    if (curve->bins == 0)
        return 0;
    size_t lowest_bin = gsl_stats_min_index(curve->counts, 1, curve->bins);
    bool has_negative = curve->counts[lowest_bin] < 0;
    struct values values = values_of(curve);
    if (kind == COUNTS_RAW ? values.whole
                           : kind == COUNTS_AUTO && !has_negative && are_raw(&values))
        return has_negative ? lowest_bin : curve->bins;
    struct noise noise = noise_of(values.live, values.count, 0);
    struct scale scale = kind == COUNTS_RAW ? (struct scale){0} : scale_of(&values, &noise);
    if (reader_is_irf(reader)) {
        restore_irf(curve, &values, scale);
        return curve->bins;
    }
    if (has_negative && (kind == COUNTS_RAW ||
                         (scale.step > 0 && is_damage(curve, lowest_bin, &noise, values.lattice))))
        return lowest_bin;
    if (scale.step == 0 || (fabs(scale.step - 1) < 1e-6 && scale.pedestal == 0 && !has_negative)) {
        round_blindly(reader, curve, &values);
    } else {
        report(reader, &values, scale);
        apply(curve, &values, scale);
    }
    for (size_t bin = 0; bin < curve->bins; bin++)
        curve->counts[bin] = fmax(curve->counts[bin], 0);
    return curve->bins;
}
