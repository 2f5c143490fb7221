#include "daemon/estimate/fit/measured_irf.h"

#include <gsl/gsl_sort.h>
#include <math.h>

#include "daemon/estimate/fit/onset.h"

enum {
    FLOOR_BLOCKS = 32, /* so that some miss the pulse and its tail */
    AGREEING_MIN = 4,  /* fewer blocks agree by chance */
    NOISE_BINS = 16,   /* give the roughness to a third */
};

static const double NOISELESS_PHOTONS = 1e10; /* stands for a computed curve */
static const double FLOOR_RIPPLE = 1.02;      /* a converter's unevenness over a block */
static const double CLEAR_SIGMAS = 4; /* a stretch this far above the floor needs no more bins */
static const double PULSE_PHOTONS_MIN = 25, PULSE_SIGMAS = 5; /* less may be the floor's noise */

/* A stretch apart from the pulse is kept if it is this far above the floor. Detectors add faint
 * light after a pulse, and hardly ever before it. */
static const double TAIL_SIGMAS = 2.5, LEAD_SIGMAS = 3.5;

/* A cell spans at most this share of its distance from the peak, and of the whole mass. */
static const double CELL_REACH = 1.0 / 16, CELL_MASS = 1.0 / 256;

/* The curve while it is worked on. Index i stands for bin `origin + i`. */
struct pulse {
    double *counts;
    size_t bins;
    double origin;
    size_t peak;
};

/* The factor that turns a curve back into counts. If it has been scaled, its roughness from bin to
 * bin still tells the size of one count, as the variance of counts is their mean. */
static double count_scale(const struct irf_curve *curve)
{
    double total = 0;
    bool whole = true;
    for (size_t k = 0; k < curve->bins; k++) {
        total += fmax(curve->counts[k], 0);
        whole = whole && curve->counts[k] == floor(curve->counts[k]);
    }
    if (whole || !(total > 0))
        return 1;

    double *units = allocate(curve->bins / NOISE_BINS + 1, sizeof *units);
    size_t count = 0;
    for (size_t from = 2; from + NOISE_BINS + 1 < curve->bins; from += NOISE_BINS) {
        double sum = 0;
        double roughness = 0;
        for (const double *at = curve->counts + from; at < curve->counts + from + NOISE_BINS;
             at++) {
            sum += at[0];
            roughness += pow(at[-2] - 4 * at[-1] + 6 * at[0] - 4 * at[1] + at[2], 2) / 70;
        }
        if (sum > 0)
            units[count++] = roughness / sum;
    }
    gsl_sort(units, 1, count);
    double unit = count >= AGREEING_MIN ? units[count / 2] : 0;
    free(units);
    return 1 / fmax(unit, total / NOISELESS_PHOTONS);
}

/* The mean of the lowest blocks that agree with each other, per bin. */
static double flat_floor(const struct running_sums *sums, struct range range)
{
    size_t width = (range.end - range.first) / FLOOR_BLOCKS;
    if (width == 0)
        return 0;
    double blocks[FLOOR_BLOCKS];
    for (size_t i = 0; i < FLOOR_BLOCKS; i++) {
        const double *start = sums->counts + range.first + i * width;
        blocks[i] = start[width] - start[0];
    }
    gsl_sort(blocks, 1, FLOOR_BLOCKS);

    double mean = blocks[1];
    size_t agreeing = 0;
    for (int round = 0; round < 6; round++) {
        double sum = 0;
        for (agreeing = 0; agreeing < FLOOR_BLOCKS &&
                           blocks[agreeing] <= FLOOR_RIPPLE * mean + 3 * sqrt(mean + 0.5) + 0.5;
             agreeing++)
            sum += blocks[agreeing];
        mean = sum / (double)agreeing;
    }
    if (agreeing >= AGREEING_MIN)
        return mean / (double)width;
    /* The curve is cut closely around its pulse, or falls to nothing beside it. */
    return range.end - range.first == sums->bins ? blocks[0] / (double)width : 0;
}

/* A faint tail may last to the end of the curve, and then the stretch before the pulse is lower.
 * Any doubt goes to the tail: what is taken from it comes back as a slow component of the decay. */
static double background_of(const struct running_sums *sums, struct range range,
                            const struct onset *onset)
{
    double floor_counts = flat_floor(sums, range);
    double bins =
        floor(fmin(onset->time - 10 * onset->width, (double)range.end)) - (double)range.first;
    if (bins < (double)(range.end - range.first) / 8)
        return floor_counts;
    double before = sums->counts[range.first + (size_t)bins] - sums->counts[range.first];
    return fmin(before / bins, floor_counts);
}

/* One period of the curve, which a longer one would repeat. */
static struct range one_period(struct range range, double rise, double period)
{
    if (!(period > 0) || (double)(range.end - range.first) <= period)
        return range;
    double first = fmin(fmax(rise - period / 4, (double)range.first), (double)range.end - period);
    return (struct range){(size_t)ceil(first), (size_t)(ceil(first) + floor(period))};
}

/* Going out from the peak, subtracts the background from stretches that are long enough to show
 * something above it. Once the pulse has ended, only what is clearly above it is kept. */
static void remove_background(struct pulse *pulse, double background, ptrdiff_t direction)
{
    double *peak = pulse->counts + pulse->peak;
    ptrdiff_t room = (ptrdiff_t)(direction > 0 ? pulse->bins - pulse->peak : pulse->peak + 1);
    bool in_pulse = true;
    for (ptrdiff_t from = direction > 0 ? 0 : 1, to = from; from < room; from = to) {
        double net = 0;
        double noise = 0;
        while (to < room && net <= CLEAR_SIGMAS * noise && to - from <= from / 2) {
            net += peak[direction * to++] - background;
            noise = sqrt(background * (double)(to - from) + 0.5);
        }
        in_pulse = in_pulse && net > noise / 2;
        bool kept = in_pulse || net > (direction > 0 ? TAIL_SIGMAS : LEAD_SIGMAS) * noise;
        for (ptrdiff_t k = from; k < to; k++)
            peak[direction * k] = kept ? net / (double)(to - from) : 0;
    }
}

/* Binning the pulse, and then spreading each bin evenly, each add a twelfth of a bin squared to
 * its variance. Moves as much back uphill as that takes, and as the lower bin can give. */
static void undo_binning(struct pulse *pulse)
{
    double *counts = pulse->counts;
    double left = counts[0];
    for (size_t k = 1; k < pulse->bins; k++) {
        double right = counts[k];
        double flow = (right - left) / 12;
        flow = flow > 0 ? fmin(flow, counts[k - 1]) : -fmin(-flow, counts[k]);
        counts[k - 1] -= flow;
        counts[k] += flow;
        left = right;
    }
}

static double full_width(const struct irf_cell *cells, size_t count)
{
    size_t peak = 0;
    for (size_t i = 0; i < count; i++)
        peak = cells[i].density > cells[peak].density ? i : peak;
    double half = cells[peak].density / 2;
    double sides[2];
    for (int side = 0; side < 2; side++) {
        size_t inner = peak;
        size_t outer = peak;
        while (cells[outer].density > half && (side ? outer + 1 < count : outer > 0)) {
            inner = outer;
            outer = side ? outer + 1 : outer - 1;
        }
        double width = cells[inner + 1].start - cells[inner].start;
        double drop = cells[inner].density - cells[outer].density;
        double part = drop > 0 ? fmin((cells[inner].density - half) / drop, 1) : 0.5;
        sides[side] = cells[inner].start + width * (0.5 + (side ? part : -part));
    }
    return sides[1] - sides[0];
}

static void make_cells(struct measured_irf *irf, const struct pulse *pulse, double total,
                       double least_width, double ratio)
{
    size_t first = 0;
    size_t end = pulse->bins;
    while (pulse->counts[first] <= 0)
        first++;
    while (pulse->counts[end - 1] <= 0)
        end--;

    struct irf_cell *cells = allocate(end - first + 1, sizeof *cells);
    size_t count = 0;
    double before = 0;
    for (size_t from = first, to = first; from < end; from = to) {
        double reach = fmax(least_width, CELL_REACH * fabs((double)from - (double)pulse->peak));
        double sum = pulse->counts[to++];
        while (to < end && (double)(to - from) + 1 <= reach &&
               sum + pulse->counts[to] <= CELL_MASS * total)
            sum += pulse->counts[to++];
        cells[count++] = (struct irf_cell){(pulse->origin + (double)from) * ratio,
                                           sum / total / ((double)(to - from) * ratio), before};
        before += sum / total;
    }
    cells[count++] = (struct irf_cell){(pulse->origin + (double)end) * ratio, 0, before};
    irf->cells = duplicate(cells, count, sizeof *cells);
    irf->cell_count = count;
    irf->fwhm = full_width(cells, count);
    free(cells);
}

void measured_irf_prepare(struct measured_irf *irf, const struct irf_curve *curve,
                          double background_counts, double bin_ns, double period_ns, bool exact)
{
    measured_irf_free(irf);
    irf->bin_ns = bin_ns;
    irf->period_ns = period_ns;
    double *counts = irf->mass = allocate(curve->bins + 1, sizeof(double));
    double scale = count_scale(curve);
    for (size_t k = 0; k < curve->bins; k++)
        counts[k] = fmax(curve->counts[k], 0) * scale;

    struct buffer storage = {0};
    struct running_sums sums = running_sums_of(counts, NULL, curve->bins, &storage);
    if (!(sums.counts[curve->bins] > 0)) {
        buffer_free(&storage);
        return;
    }
    struct range range = {0, curve->bins};
    if (!exact)
        range = trusted_range(&sums, range);
    struct onset onset = onset_find(&sums, range, false);
    double background = background_counts * scale;
    if (isnan(background))
        background = exact ? 0 : background_of(&sums, range, &onset);
    /* What looked like the converter's end may be the pulse's own, or its wrap to the next period.
     */
    if (background == 0 || (counts[0] > 0 && counts[curve->bins - 1] > 0))
        range = (struct range){0, curve->bins};
    range = one_period(range, onset.time, period_ns / curve->bin_ns);
    buffer_free(&storage);

    for (size_t k = 0; k < curve->bins; k++)
        counts[k] = k >= range.first && k < range.end ? counts[k] : 0;
    struct pulse pulse = {counts + range.first, range.end - range.first, (double)range.first, 0};
    for (size_t k = 0; k < pulse.bins; k++)
        pulse.peak = pulse.counts[k] > pulse.counts[pulse.peak] ? k : pulse.peak;
    if (background > 0) {
        remove_background(&pulse, background, 1);
        remove_background(&pulse, background, -1);
    }
    if (!exact)
        undo_binning(&pulse);

    double total = 0;
    for (size_t k = 0; k < pulse.bins; k++)
        total += pulse.counts[k];
    if (!(total > PULSE_PHOTONS_MIN + PULSE_SIGMAS * sqrt(background * (double)pulse.bins)))
        return;
    double ratio = curve->bin_ns / bin_ns;
    make_cells(irf, &pulse, total, onset.width / 4, ratio);
    irf->onset = onset.time * ratio;
    for (size_t k = 0; k < pulse.bins; k++)
        pulse.counts[k] /= total;
    irf->response = (struct response){.model = IRF_MEASURED,
                                      .mass = counts,
                                      .bins = curve->bins,
                                      .bin_ns = curve->bin_ns,
                                      .photons = total};
}

void measured_irf_free(struct measured_irf *irf)
{
    free(irf->cells);
    free(irf->mass);
    *irf = (struct measured_irf){0};
}
