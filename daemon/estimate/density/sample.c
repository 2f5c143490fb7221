#include "daemon/estimate/density/sample.h"

#include <math.h>

#include "common/memory.h"
#include "daemon/estimate/density/photon_law.h"
#include "daemon/estimate/stretch.h"

enum {
    BACKGROUND_CHUNKS = 16,  /* so that one lies where the decay is lowest */
    BINS_ALWAYS_KEPT = 8192, /* a long extrapolation merges bins beyond this */
};
static const double TAIL_LIFETIMES = 10;  /* extrapolated that far, 5e-5 of it is left */
static const double TAIL_WINDOWS_MAX = 8; /* a longer lifetime is as good as flat */

/* The trusted bins in order of their time since the pulse's onset. */
struct window {
    size_t bins;
    size_t begin, end; /* the first bin with exposure, and one past the last */
    double *counts, *exposure;
    bool wraps;
};

/* The exposure that makes counts / exposure proportional to the paper's rank weights, or NULL
 * where those do not hold. `total` is their sum, which is close to 1. */
static double *rank_exposure(const struct observation *o, double *total)
{
    *total = 1;
    if (o->pileup != PILEUP_FIRST_PHOTON || o->blinded_by_others || !(o->mu > 0 && o->mu < 700))
        return NULL;
    double *exposure = allocate(o->bins, sizeof *exposure);
    double n = photon_law_weights(o->law, o->mu, o->counts, o->bins, exposure);
    *total = 0;
    for (size_t k = 0; k < o->bins; k++) {
        *total += o->counts[k] * exposure[k] / n;
        exposure[k] = n / (o->mu * exposure[k]);
    }
    return exposure;
}

static struct window window_gather(const struct observation *o, const double *exposure,
                                   double origin)
{
    double period = o->period_ns / o->bin_ns;
    double reach = (double)o->end_bin - origin;
    /* A period far longer than the histogram is a gap in which nothing is known. */
    struct window w = {.wraps = period >= 2 && period <= 4 * (double)o->bins};
    w.bins = (size_t)(w.wraps ? round(period) : fmax(1, reach));
    w.counts = allocate(2 * w.bins, sizeof *w.counts);
    w.exposure = w.counts + w.bins;
    w.begin = w.bins;
    for (size_t k = o->first_bin; k < o->end_bin; k++) {
        double since = (double)k - origin;
        bool straight = since >= 0 && since < (double)w.bins;
        if (!(exposure[k] > 0) || !(straight || w.wraps))
            continue;
        size_t j = straight ? (size_t)since : pulse_phase(since, period);
        w.counts[j] += o->counts[k];
        w.exposure[j] += exposure[k];
        w.begin = j < w.begin ? j : w.begin;
        w.end = j < w.end ? w.end : j + 1;
    }
    return w;
}

static struct stretch stretch(const struct window *w, size_t from, size_t to)
{
    return stretch_of(w->counts, w->exposure, from, to < w->bins ? to : w->bins);
}

/* A fit of the wrong shape can put the background above the data. */
static double allowed_background(const struct window *w, double background)
{
    size_t chunk = w->bins / BACKGROUND_CHUNKS + 1;
    for (size_t from = 0; from < w->bins; from += chunk) {
        struct stretch sum = stretch(w, from, from + chunk);
        double expected = background * sum.exposure;
        if (expected - sum.counts > SIGNIFICANT * sqrt(expected))
            background = sum.counts / sum.exposure;
    }
    return background;
}

/* The bins that the decay fills: a little beyond the last stretch that stands out. */
static size_t decay_extent(const struct window *w, double background)
{
    size_t extent = 0;
    for (size_t from = 0, to = 1; from < w->end; from = to, to += to / 4 + 1)
        if (stretch_stands_out(stretch(w, from, to), background))
            extent = to + to / 2;
    if (extent == 0 && stretch_stands_out(stretch(w, 0, w->end), background))
        extent = w->end;
    return extent == 0 || extent < w->end ? extent : w->bins;
}

/* An exponential through the last bins; `level` is its rate in bin `end`. */
struct tail {
    double level, lifetime_bins;
};

static double mean_of(const double *values, size_t count)
{
    double sum = 0;
    for (size_t j = 0; j < count; j++)
        sum += values[j];
    return sum / (double)count;
}

static struct tail tail_fit(const struct window *w, const struct sample *sample,
                            double longest_bins)
{
    size_t span = (w->end - w->begin) / 5;
    struct stretch late = stretch(w, w->end - span, w->end);
    double late_rate = mean_of(sample->mass + w->end - span, span);
    struct tail tail = {0, longest_bins};
    if (!stretch_stands_out(late, sample->background) || !(late_rate > 0))
        return tail;
    double fall = log(mean_of(sample->mass + w->end - 2 * span, span) / late_rate);
    double fall_error = M_SQRT2 * sqrt(late.counts) / (late.exposure * late_rate);
    /* The fit's slowest lifetime is the more precise, unless the tail contradicts it. */
    bool agree = fabs(fall - (double)span / longest_bins) < SIGNIFICANT * fall_error;
    if (fall > SIGNIFICANT * fall_error && !agree)
        tail.lifetime_bins = (double)span / fall;
    else if (!(longest_bins > 0))
        return tail;
    /* A nearly flat floor long after the decay is the instrument's, not the sample's. */
    if (tail.lifetime_bins > (double)w->bins / 2 && tail.lifetime_bins > 3 * longest_bins)
        return tail;
    tail.lifetime_bins = fmin(tail.lifetime_bins, TAIL_WINDOWS_MAX * (double)w->bins);
    double spans = (double)span / tail.lifetime_bins;
    tail.level = late_rate * spans * exp(0.5 / -tail.lifetime_bins) / expm1(spans);
    return tail;
}

/* Rates above the background. A gap without exposure is bridged by a line. Before the first bin
 * with exposure, its rate is held back to the middle of the pulse. */
static void window_rates(const struct window *w, struct sample *sample, size_t pulse_bin)
{
    double *rate = sample->mass;
    size_t last = w->begin;
    for (size_t j = w->begin; j < sample->bins && j < w->end; j++) {
        if (!(w->exposure[j] > 0))
            continue;
        double unit = 1 / w->exposure[j];
        rate[j] = w->counts[j] * unit - sample->background;
        sample->variance += w->counts[j] * unit * unit;
        sample->photons += w->counts[j];
        for (size_t gap = last + 1; gap < j; gap++)
            rate[gap] =
                rate[last] + (rate[j] - rate[last]) * (double)(gap - last) / (double)(j - last);
        last = j;
    }
    for (size_t j = pulse_bin; j < w->begin && w->begin < sample->bins; j++)
        sample->mass[j] = sample->mass[w->begin];
}

/* Continues the decay past the data, and takes what earlier pulses left off its beginning. */
static void unwrap(struct sample *sample, const struct window *w, struct tail tail)
{
    double ratio = exp(-1 / tail.lifetime_bins);
    double level = tail.level;
    for (size_t j = w->end; j < w->bins; j++) {
        sample->mass[j] = level;
        level *= ratio;
    }
    double left_over = w->wraps ? level : 0;
    for (size_t j = 0; j < w->bins; j++) {
        sample->mass[j] -= j >= w->begin || sample->mass[j] != 0 ? left_over : 0;
        left_over *= ratio;
    }
    level -= left_over;

    double reach = fmax(0, TAIL_LIFETIMES * tail.lifetime_bins - (double)w->bins);
    double length = (double)w->bins + fmax(reach, 2 * tail.lifetime_bins);
    double merge = ceil(length / fmax(BINS_ALWAYS_KEPT, 3 * (double)w->bins));
    size_t bins = (size_t)ceil(length / merge);
    double *mass = allocate(bins, sizeof *mass);
    sample_rebin(sample->mass, w->bins, merge, bins, mass);
    size_t joint = (size_t)((double)w->bins / merge);
    double beyond = level / (1 - ratio);
    double kept = pow(ratio, (double)(joint + 1) * merge - (double)w->bins);
    double kept_per_bin = pow(ratio, merge);
    for (size_t j = joint; j < bins; j++) {
        mass[j] += beyond * (1 - kept);
        beyond *= kept;
        kept = kept_per_bin;
    }
    free(sample->mass);
    sample->mass = mass;
    sample->bins = bins;
    sample->tail_ns = tail.lifetime_bins * sample->bin_ns;
    sample->bin_ns *= merge;
}

static bool normalise(struct sample *sample, double total)
{
    for (size_t j = 0; j < sample->bins; j++)
        sample->signal += sample->mass[j];
    double factor = total / sample->signal;
    for (size_t j = 0; j < sample->bins; j++)
        sample->mass[j] *= factor;
    sample->variance *= factor * factor;
    return sample->signal > 0 && isfinite(factor) && sample->photons > 0;
}

static void sample_fill(struct sample *sample, const struct observation *o, const struct window *w)
{
    if (o->background > 0)
        sample->background = allowed_background(w, o->background);
    sample->bins = o->from_arrivals ? w->bins : decay_extent(w, sample->background);
    sample->mass = allocate(sample->bins + 1, sizeof *sample->mass);
    double pulse_bin = fmax(0, (sample->pulse.median_ns - sample->start_ns) / o->bin_ns);
    window_rates(w, sample, (size_t)pulse_bin);
    sample->head_missing = (double)w->begin > pulse_bin + 1;
    sample->seen_ns = (double)(sample->bins < w->end ? sample->bins : w->end) * o->bin_ns;
    if (sample->bins == w->bins && !o->from_arrivals) {
        struct tail tail = tail_fit(w, sample, o->longest_lifetime_ns / o->bin_ns);
        if (tail.level > 0)
            unwrap(sample, w, tail);
    }
}

bool sample_prepare(struct sample *sample, const struct observation *o)
{
    *sample = (struct sample){.bin_ns = o->bin_ns};
    if (!(o->bin_ns > 0) || o->first_bin >= o->end_bin)
        return false;
    sample->pulse = pulse_locate(&o->response, o->period_ns);
    double origin = floor(sample->pulse.onset_ns / o->bin_ns + 1e-6);
    if (!isfinite(origin))
        return false;
    origin = fmax(origin, -4 * (double)o->bins);
    sample->start_ns = origin * o->bin_ns;

    double total = 1;
    double *ranks = rank_exposure(o, &total);
    sample->ranked = ranks != NULL;
    struct window window = window_gather(o, ranks ? ranks : o->exposure, origin);
    free(ranks);
    if (window.begin < window.end)
        sample_fill(sample, o, &window);
    free(window.counts);
    if (normalise(sample, total))
        return true;
    sample_free(sample);
    return false;
}

void sample_free(struct sample *sample)
{
    free(sample->mass);
    sample->mass = NULL;
}

void sample_rebin(const double *mass, size_t bins, double width, size_t cells, double *out)
{
    size_t bin = 0;
    double from = 0;
    for (size_t cell = 0; cell < cells; cell++) {
        double to = (double)(cell + 1) * width;
        double sum = 0;
        while (bin < bins && (double)(bin + 1) <= to) {
            sum += mass[bin] * ((double)(bin + 1) - from);
            from = (double)++bin;
        }
        out[cell] = sum + (bin < bins ? mass[bin] * (to - from) : 0);
        from = to;
    }
}
