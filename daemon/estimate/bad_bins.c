#include "daemon/estimate/bad_bins.h"

#include <string.h>

#include "common/text.h"
#include "daemon/estimate/vectors.h"

enum {
    SPIKE_BINS_MAX = 2, /* a converter's fault fills a bin, or straddles two */
    NEIGHBOURS = 8,     /* give the level beside a spike where single bins are too noisy */
};

/* A spike or a dead bin differs from both sides by this factor; no decay of over a bin does. */
static const double SPIKE_FACTOR = 2;
static const double SPIKE_SHARE_MAX = 0.9; /* of the photons; with more, it is the pulse */
static const double BUMP_FACTOR = 1.08;    /* a converter's ripple stays below */
/* In standard deviations of the bins alone: chance has thousands of tries, and noisy neighbours. */
static const double BAD_SIGNIFICANCE = 6.7;
/* A reflection is at most this many of the IRF's widths wide, and this share of the range. */
static const double BUMP_WIDTHS = 5, BUMP_RANGE_SHARE = 1.0 / 50;

static const double EXPLAINED_SHARE = 0.01; /* a model is no better over a few bins */
static const double BAD_SHARE_MAX = 0.1; /* of the photons; bumps that hold more are no accident */

static bool exceeds(double counts, double expected, double factor)
{
    return counts > factor * expected && 2 * (sqrt(counts) - sqrt(expected)) > BAD_SIGNIFICANCE;
}

/* Joins it to a stretch from `first` on that it touches. False if the list is full. */
static bool add_stretch(struct bad_bins *bad, size_t first, struct range stretch)
{
    for (size_t i = first; i < bad->count;) {
        struct range other = bad->stretches[i];
        if (other.first > stretch.end || other.end < stretch.first) {
            i++;
            continue;
        }
        stretch.first = other.first < stretch.first ? other.first : stretch.first;
        stretch.end = other.end > stretch.end ? other.end : stretch.end;
        bad->stretches[i] = bad->stretches[--bad->count];
    }
    if (bad->count == first + BAD_STRETCHES_MAX)
        return false;
    bad->stretches[bad->count++] = stretch;
    return true;
}

/* The highest counts per bin on either side. */
static double level_beside(const struct running_sums *sums, struct range stretch)
{
    double from = (double)stretch.first;
    double to = (double)stretch.end;
    return fmax(
        fmax(sums_between(sums, from - 1, from).counts, sums_between(sums, to, to + 1).counts),
        fmax(sums_between(sums, from - NEIGHBOURS, from).counts,
             sums_between(sums, to, to + NEIGHBOURS).counts) /
            NEIGHBOURS);
}

static bool list_spikes(struct bad_bins *bad, const double *counts, const struct running_sums *sums,
                        size_t end)
{
    const double least = BAD_SIGNIFICANCE * BAD_SIGNIFICANCE / 4;
    for (size_t k = 0; k < end; k++) {
        if (counts[k] <= least || (k > 0 && counts[k] <= SPIKE_FACTOR * counts[k - 1]))
            continue;
        for (struct range spike = {k, k + 1}; spike.end <= end && spike.end <= k + SPIKE_BINS_MAX;
             spike.end++) {
            double photons = sums->counts[spike.end] - sums->counts[k];
            if (exceeds(fmin(counts[k], counts[spike.end - 1]), level_beside(sums, spike),
                        SPIKE_FACTOR) &&
                photons < SPIKE_SHARE_MAX * sums->counts[end] && !add_stretch(bad, 0, spike))
                return false;
        }
    }
    return true;
}

const double *bad_bins_find_spikes(struct bad_bins *bad, const double *counts,
                                   const struct running_sums *sums, struct buffer *storage)
{
    size_t end = end_before_strays(sums);
    bad->count = 0;
    if (!list_spikes(bad, counts, sums, end))
        bad->count = 0;
    size_t spikes = bad->count;
    bad->has_strays = sums->counts[end] < sums->counts[sums->bins];
    if (bad->has_strays)
        bad->stretches[bad->count++] = (struct range){end, sums->bins};
    bad->spike_count = bad->count;
    if (bad->count == 0)
        return counts;

    double *mended = memcpy(buffer_reserve(storage, sums->bins), counts, end * sizeof *counts);
    memset(mended + end, 0, (sums->bins - end) * sizeof *mended);
    for (const struct range *spike = bad->stretches; spike < bad->stretches + spikes; spike++) {
        for (size_t k = spike->first; k < spike->end; k++)
            mended[k] = round(level_beside(sums, *spike));
    }
    return mended;
}

static bool touches_pulse(const struct pulse_train *pulses, double from, double to)
{
    for (const struct onset *onset = pulses->onsets; onset < pulses->onsets + pulses->count;
         onset++) {
        double foot = onset_foot(onset);
        double top = onset->peak + 2 * onset->width + 1;
        double turns = pulses->period > 0 ? ceil((from - top) / pulses->period) : 0;
        if (from <= top + turns * pulses->period && to >= foot + turns * pulses->period)
            return true;
    }
    return false;
}

static struct stretch stretch_at(const struct running_sums *sums, size_t from, size_t width)
{
    return (struct stretch){sums->counts[from + width] - sums->counts[from],
                            sums->exposure[from + width] - sums->exposure[from]};
}

/* A sum of decays is convex in its logarithm, so it stays below the geometric mean of its sides.
 * At an end of the range, the one side stands for both. */
static bool stands_apart(const struct running_sums *sums, struct range range, size_t from,
                         size_t width)
{
    size_t reach = width + width / 2;
    size_t left = from >= range.first + reach ? from - reach : from + reach;
    size_t right = from + reach + width <= range.end ? from + reach : from - reach;
    struct stretch middle = stretch_at(sums, from, width);
    struct stretch sides[2] = {stretch_at(sums, left, width), stretch_at(sums, right, width)};
    double before = (sides[0].counts + 1) * middle.exposure / sides[0].exposure;
    double after = (sides[1].counts + 1) * middle.exposure / sides[1].exposure;
    /* Most are within noise of the lower side, and would be costly guesses for the processor. */
    double lower = before < after ? before : after, apart = middle.counts - lower;
    if (apart * apart <= BAD_SIGNIFICANCE * BAD_SIGNIFICANCE * (apart > 0 ? lower : middle.counts))
        return false;
    if (middle.counts * middle.counts > BUMP_FACTOR * before * after)
        return exceeds(middle.counts, sqrt(before * after),
                       left == right ? SPIKE_FACTOR : BUMP_FACTOR);
    return left != right && isfinite(before + after) &&
           exceeds(lower, middle.counts + 1, SPIKE_FACTOR);
}

static bool list_bumps(struct bad_bins *bad, const struct running_sums *sums, struct range range,
                       const struct pulse_train *pulses)
{
    double widest = fmin(fmax(BUMP_WIDTHS * pulses->onsets[0].width, 2 * SPIKE_BINS_MAX),
                         BUMP_RANGE_SHARE * (double)(range.end - range.first));
    for (size_t width = 1; (double)width <= widest; width *= 2) {
        size_t skirt = width > SPIKE_BINS_MAX ? width : 0;
        for (size_t from = range.first; from + width <= range.end; from += width / 3 + 1) {
            if (!stands_apart(sums, range, from, width) ||
                touches_pulse(pulses, (double)from - 1.5 * (double)width,
                              (double)from + 2.5 * (double)width))
                continue;
            struct range bump = {from > range.first + skirt ? from - skirt : range.first,
                                 from + width + skirt < range.end ? from + width + skirt
                                                                  : range.end};
            if (!add_stretch(bad, bad->spike_count, bump))
                return false;
        }
    }
    return true;
}

void bad_bins_find_bumps(struct bad_bins *bad, const struct running_sums *sums, struct range range,
                         const struct pulse_train *pulses)
{
    size_t spikes = bad->count;
    bad->count = 0;
    for (size_t i = 0; i < spikes; i++) {
        struct range spike = bad->stretches[i];
        bool strays = bad->has_strays && i + 1 == spikes;
        /* Strays within the range are as likely a thin background, and do no harm there. */
        if (strays)
            spike.first = spike.first > range.end ? spike.first : range.end;
        if (strays || !touches_pulse(pulses, (double)spike.first, (double)spike.end))
            bad->stretches[bad->count++] = spike;
    }
    bad->spike_count = bad->count;
    if (!list_bumps(bad, sums, range, pulses))
        bad->count = bad->spike_count;
}

void bad_bins_tell(const struct bad_bins *bad, const struct observation *seen, const double *light,
                   struct range fitted, struct notices *warnings)
{
    char places[200] = "";
    double photons = 0;
    double excess = 0;
    for (size_t i = 0; i < bad->found_count; i++) {
        struct range bins = bad->stretches[i];
        double counts = stretch_of(seen->counts, seen->exposure, bins.first, bins.end).counts;
        bool modelled =
            light && i >= bad->spike_count && bins.first >= fitted.first && bins.end <= fitted.end;
        double expected =
            modelled ? dot(light + bins.first, seen->exposure + bins.first, bins.end - bins.first)
                     : 0;
        if (fabs(counts - expected) <=
            SIGNIFICANT * sqrt(fabs(expected)) + EXPLAINED_SHARE * expected)
            continue;
        text_append(places, sizeof places, ", ", "%.4g to %.4g", (double)bins.first * seen->bin_ns,
                    (double)bins.end * seen->bin_ns);
        photons += counts;
        excess += modelled ? counts - expected : 0;
    }
    if (!places[0])
        return;
    bool much =
        excess > BAD_SHARE_MAX * stretch_of(seen->counts, seen->exposure, 0, seen->bins).counts;
    notices_raise(warnings, much ? SEVERITY_DOUBT : SEVERITY_NOTE, "bins-left-out",
                  "The bins from %s ns (%.0f counts) are left out of the fit: they hold strays, a "
                  "spike, a gap or a reflection. %s",
                  places, photons,
                  much ? "That is much of the light; if it is a laser's, set gate.edges_ns."
                       : "Look for the cause in the optics and the converter.");
}
