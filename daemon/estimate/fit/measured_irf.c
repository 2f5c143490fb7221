#include "daemon/estimate/fit/measured_irf.h"

#include <gsl/gsl_sort.h>
#include <math.h>

#include "daemon/estimate/fit/onset.h"

enum {
    FLOOR_BLOCKS = 32, /* so that some miss the pulse and its tail */
    PARTS = 4,         /* of a coarse bin */
    AGREEING_MIN = 4,  /* fewer blocks agree by chance */
    NOISE_BINS = 16,   /* give the roughness to a third */
};

static const double NOISELESS_PHOTONS = 1e10; /* stands for a computed curve */
static const double FLOOR_RIPPLE = 1.02;      /* a converter's unevenness over a block */
static const double CLEAR_SIGMAS = 4; /* a stretch this far above the floor needs no more bins */
static const double PULSE_PHOTONS_MIN = 25, PULSE_SIGMAS = 5; /* less may be the floor's noise */

/* A stretch apart from the pulse is kept if it is this far above the floor. Detectors add faint
 * light after a pulse, and hardly ever before it. */
static const double TAIL_SIGMAS = 1.5, LEAD_SIGMAS = 3.5;

/* An empty bin is not known to be empty: this many counts of variance, over its distance from the
 * peak, stand for what was too rare to be seen. */
static const double UNSEEN_COUNTS = 2;
/* Another laser's pulse has this share of the strongest's photons, and is this share of the period
 * away. A detector's echo is weaker or nearer. */
static const double LASER_SHARE = 0.1, LASER_DISTANCE = 1.0 / 8;
/* A dye falls over this many widths of its rise, and at a rate that is steady within this factor.
 */
static const double DYE_WIDTHS = 2.5, DYE_STEADINESS = 1.35;

/* A pulse that rises within this many bins is drawn between them, or its steps would show. */
static const double COARSE_WIDTH = 2.5;
static const double BEND_MAX = 2.5; /* of a Gaussian's log, 0.63 bins wide; more is an edge */
/* A cell spans at most this share of its distance from the peak, and of the whole mass. */
static const double CELL_REACH = 1.0 / 16, CELL_MASS = 1.0 / 256;

/* The curve while it is worked on. Index i stands for bin `origin + i`. */
struct pulse {
    double *counts;
    size_t bins;
    double origin;
    size_t peak;
};

/* Per bin of the curve. */
struct background {
    double counts, variance;
};

/* Before this, no light of the pulse has come. */
static double lead_of(const struct onset *onset)
{
    return onset->time - 10 * onset->width;
}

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
static struct background background_of(const struct running_sums *sums, struct range range,
                                       const struct onset *onset)
{
    double length = (double)(range.end - range.first);
    double floor_counts = flat_floor(sums, range);
    double bins = floor(fmin(lead_of(onset), (double)range.end)) - (double)range.first;
    if (bins < length / 8)
        return (struct background){floor_counts, floor_counts / (length / 8)};
    double before = sums->counts[range.first + (size_t)bins] - sums->counts[range.first];
    return (struct background){fmin(before / bins, floor_counts), floor_counts / bins};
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

static void make_cells(struct measured_irf *irf, const struct pulse *pulse, double total,
                       double least_width, double ratio)
{
    size_t first = 0;
    size_t end = pulse->bins;
    while (pulse->counts[first] <= 0)
        first++;
    while (pulse->counts[end - 1] <= 0)
        end--;

    struct irf_cell *cells = irf->cells = allocate(end - first + 1, sizeof *cells);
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
    irf->cell_count = count;
}

/* Shares each bin out along a parabola through the logarithms, which is exact for a Gaussian. */
static struct pulse refined(const struct pulse *pulse)
{
    struct pulse fine = {allocate(PARTS * pulse->bins, sizeof(double)), PARTS * pulse->bins,
                         PARTS * pulse->origin, PARTS * pulse->peak};
    const double *counts = pulse->counts;
    for (size_t k = 0; k < pulse->bins; k++) {
        if (counts[k] <= 0)
            continue;
        double before = log((counts[k] + 1) / (k > 0 ? counts[k - 1] + 1 : 1));
        double after = log((k + 1 < pulse->bins ? counts[k + 1] + 1 : 1) / (counts[k] + 1));
        double bend = fmin(fmax(after - before, -BEND_MAX), BEND_MAX);
        double slope = fabs(before) < fabs(after) ? before + bend / 2 : after - bend / 2;
        double *parts = fine.counts + PARTS * k;
        double sum = 0;
        for (int part = 0; part < PARTS; part++) {
            double x = (part + 0.5) / PARTS - 0.5;
            sum += parts[part] = exp(x * (slope + x * bend / 2));
        }
        for (int part = 0; part < PARTS; part++)
            parts[part] *= counts[k] / sum;
    }
    return fine;
}

static double quantile(const struct measured_irf *irf, double share)
{
    const struct irf_cell *cell = irf->cells;
    while (cell[1].before < share)
        cell++;
    return cell->start + (share - cell->before) / cell->density;
}

static double fall_tau_of(const struct measured_irf *irf, double rise_width)
{
    double early = (quantile(irf, 0.7) - irf->median) / log(0.5 / 0.3);
    double late = (quantile(irf, 0.9) - quantile(irf, 0.7)) / log(0.3 / 0.1);
    bool steady = late < DYE_STEADINESS * early && early < DYE_STEADINESS * late;
    return steady && early > DYE_WIDTHS * rise_width ? (early + late) / 2 : 0;
}

static void sum_variance(struct measured_irf *irf, const struct pulse *pulse, size_t bins,
                         double lead, double background, double total)
{
    double *until = irf->variance_until = allocate(bins + 1, sizeof *until);
    for (size_t k = 0; k < bins; k++) {
        double index = (double)k - pulse->origin;
        double counts =
            index >= 0 && index < (double)pulse->bins ? pulse->counts[(size_t)index] : NAN;
        double variance =
            counts + background + UNSEEN_COUNTS / (1 + fabs(index - (double)pulse->peak));
        bool lit = counts > 0 || (counts == 0 && (double)k >= lead);
        until[k + 1] = until[k] + (lit ? variance / (total * total) : 0);
    }
}

/* What all pulses of one curve share. */
struct source {
    const struct irf_curve *curve;
    const double *counts;
    struct background background;
    double ratio, reference_tau_ns;
    bool exact;
};

/* False if nothing in the range stands above the background. */
static bool prepare_pulse(struct measured_irf *irf, const struct source *source, struct range range,
                          const struct onset *onset)
{
    size_t bins = source->curve->bins;
    double background = source->background.counts;
    irf->mass = allocate(bins + 1, sizeof(double));
    struct pulse pulse = {irf->mass + range.first, range.end - range.first, (double)range.first, 0};
    for (size_t k = 0; k < pulse.bins; k++) {
        pulse.counts[k] = source->counts[range.first + k];
        pulse.peak = pulse.counts[k] > pulse.counts[pulse.peak] ? k : pulse.peak;
    }
    if (background > 0) {
        remove_background(&pulse, background, 1);
        remove_background(&pulse, background, -1);
    }
    double total = 0;
    for (size_t k = 0; k < pulse.bins; k++)
        total += pulse.counts[k];
    if (!(total > PULSE_PHOTONS_MIN + PULSE_SIGMAS * sqrt(background * (double)pulse.bins)))
        return false;

    double ratio = irf->ratio = source->ratio;
    if (!source->exact && onset->width < COARSE_WIDTH) {
        struct pulse fine = refined(&pulse);
        undo_binning(&fine);
        make_cells(irf, &fine, total, PARTS * onset->width / 4, ratio / PARTS);
        free(fine.counts);
    }
    if (!source->exact)
        undo_binning(&pulse);
    if (!irf->cells)
        make_cells(irf, &pulse, total, onset->width / 4, ratio);
    sum_variance(irf, &pulse, bins, lead_of(onset), background, total);
    irf->floor_variance = source->background.variance / pow(total * ratio, 2);
    irf->first = pulse.origin * ratio;
    irf->lead = lead_of(onset) * ratio;
    irf->onset = onset->time * ratio;
    irf->median = quantile(irf, 0.5);
    irf->fall_tau = fall_tau_of(irf, onset->width * ratio);
    for (size_t k = 0; k < pulse.bins; k++)
        pulse.counts[k] /= total;
    irf->response = (struct response){.model = IRF_MEASURED,
                                      .mass = irf->mass,
                                      .bins = bins,
                                      .bin_ns = source->curve->bin_ns,
                                      .photons = total,
                                      .reference_tau_ns = source->reference_tau_ns};
    irf->fwhm = response_fwhm_ns(&irf->response) / source->curve->bin_ns * ratio;
    return true;
}

/* Of the rises in the range, those that are lasers of their own. */
static size_t find_lasers(const struct running_sums *sums, struct range range,
                          const struct onset *strongest, struct onset onsets[ONSETS_MAX])
{
    double distance = LASER_DISTANCE * (double)(range.end - range.first);
    size_t found = onsets_find(sums, range, false, strongest, onsets);
    size_t count = 0;
    for (size_t i = 0; i < found; i++) {
        double apart = fabs(onsets[i].time - strongest->time);
        if (apart == 0 || (onsets[i].score > LASER_SHARE * strongest->score && apart > distance &&
                           (count == 0 || onsets[i].time > onsets[count - 1].time + distance)))
            onsets[count++] = onsets[i];
    }
    if (count <= LASERS_MAX)
        return count;
    onsets[0] = *strongest;
    return 1;
}

static void free_pulse(struct measured_irf *irf)
{
    free(irf->cells);
    free(irf->mass);
    free(irf->variance_until);
    *irf = (struct measured_irf){0};
}

static void prepare_pulses(struct measured_irfs *irfs, struct source *source,
                           const struct running_sums *sums, double given_background)
{
    const struct irf_curve *curve = source->curve;
    struct range whole = {0, curve->bins};
    struct range range = source->exact ? whole : trusted_range(sums, whole);
    struct onset strongest = onset_find(sums, range, false);
    if (!isnan(given_background))
        source->background.counts = given_background;
    else if (!source->exact)
        source->background = background_of(sums, range, &strongest);
    /* What looked like the converter's end may be the pulse's own, or its wrap to the next period.
     */
    if (source->background.counts == 0 ||
        (source->counts[0] > 0 && source->counts[whole.end - 1] > 0))
        range = whole;
    range = one_period(range, strongest.time, irfs->period_ns / curve->bin_ns);

    struct onset onsets[ONSETS_MAX] = {strongest};
    size_t count = source->exact ? 1 : find_lasers(sums, range, &strongest, onsets);
    for (size_t i = 0, first = range.first; i < count; i++) {
        double end = i + 1 < count ? fmax(onset_foot(&onsets[i + 1]), (double)first) : INFINITY;
        struct range own = {first, (size_t)fmin(end, (double)range.end)};
        if (prepare_pulse(&irfs->pulses[irfs->count], source, own, &onsets[i]))
            irfs->count++;
        else
            free_pulse(&irfs->pulses[irfs->count]);
        first = own.end;
    }
}

void measured_irfs_prepare(struct measured_irfs *irfs, const struct irf_curve *curve,
                           const struct irf_config *config, double bin_ns, double period_ns,
                           bool exact)
{
    measured_irfs_free(irfs);
    irfs->bin_ns = bin_ns;
    irfs->period_ns = period_ns;
    double scale = count_scale(curve);
    double *counts = allocate(curve->bins + 1, sizeof *counts);
    for (size_t k = 0; k < curve->bins; k++)
        counts[k] = (curve->counts[k] > 0 ? curve->counts[k] : 0) * scale;
    struct buffer storage = {0};
    struct running_sums sums = running_sums_of(counts, NULL, curve->bins, &storage);
    struct source source = {.curve = curve,
                            .counts = counts,
                            .ratio = curve->bin_ns / bin_ns,
                            .reference_tau_ns = fmax(config->reference_tau_ns, 0),
                            .exact = exact};
    if (sums.counts[curve->bins] > 0)
        prepare_pulses(irfs, &source, &sums, config->background_counts * scale);
    buffer_free(&storage);
    free(counts);
}

void measured_irfs_free(struct measured_irfs *irfs)
{
    for (size_t i = 0; i < LASERS_MAX; i++)
        free_pulse(&irfs->pulses[i]);
    *irfs = (struct measured_irfs){0};
}

double measured_irf_variance(const struct measured_irf *irf, double from, double width,
                             double period)
{
    const double *until = irf->variance_until;
    size_t bins = irf->response.bins;
    if (period > 0)
        from -= period * floor((from + width - irf->first) / period);
    double variance = sum_until(until, bins, (from + width) / irf->ratio) -
                      sum_until(until, bins, from / irf->ratio);
    return variance > 0 ? variance : 0;
}
