#include "daemon/estimate/pileup/brightness.h"

#include <string.h>

#include "daemon/estimate/pileup/zones.h"

/* Standard deviations that chance does not reach; and that it seldom does. */
static const double SIGNIFICANT = 5, UNUSUAL = 3;
/* The brightness varies by chance as 0.6 / sqrt(intervals), and the flicker as 2 / sqrt(intervals).
 */
static const double VARIANCE_NOISE = 0.6, FLICKER_NOISE = 2;
/* The doses are reckoned from a rough plan, which by itself gives this much of either. */
static const double VARIANCE_FLOOR = 0.01, FLICKER_FLOOR = 0.02;
/* Unsteady light moves a lifetime by a quarter of the photons a pulse by which the bright moments
 * exceed the mean. Below this many, that is 0.1 %. */
static const double EXCESS_MU_IGNORED = 0.004;
/* Dark counts are judged from the oldest intervals that hold this share of the photons, as the
 * younger ones may tell of the detector. */
static const double OLD_SHARE = 0.3;
/* A cell's light is taken from so many photons round it, for an error of 7 %. */
static const double SMOOTHING_PHOTONS = 200;
/* Were more of the light dark counts, the rest could not be weighed. */
static const double DARK_SHARE_MAX = 0.9;
/* Weights that miss more of the brightness than this are not stretched further. */
static const double SHARPENING_MAX = 0.2;

struct unsteadiness unsteadiness_of(const struct interval_table *table)
{
    double count = (double)table->dosed.plain, weights = (double)table->dosed.weighted;
    if (count == 0 || table->doses.weighted == 0)
        return (struct unsteadiness){0};
    /* In steady light an interval's dose knows nothing of its weight. */
    double brightness = weights / count / WEIGHT_ONE;
    double variance =
        fabs(brightness * (double)table->doses.plain / (double)table->doses.weighted - 1);
    if (variance < VARIANCE_FLOOR + SIGNIFICANT * VARIANCE_NOISE / sqrt(count))
        variance = 0;
    /* And the shares follow Dirichlet's law; doses of a wider spread lower its parameter. */
    double parts = NEIGHBOURS + 1, square = (double)table->squared_shares / WEIGHT_ONE / count;
    double spread = (parts * parts * square - 1) / fmax(1 - parts * square, 0.01);
    double flicker = (spread - 1) / 2 - FLICKER_FLOOR - UNUSUAL * FLICKER_NOISE / sqrt(count);
    return (struct unsteadiness){brightness, variance, fmax(flicker, 0),
                                 brightness * variance / (1 + variance) > EXCESS_MU_IGNORED};
}

void weighting_share(struct weighting *weighting, const double *counts, const double *plain,
                     const double *weighted, size_t cells)
{
    double light[CELLS_MAX], counts_before[CELLS_MAX + 1], light_before[CELLS_MAX + 1],
        dark = weighting->dark;
    for (size_t k = 0; k < cells; k++)
        light[k] = dark + (counts[k] - dark * plain[k]) / fmax(weighted[k], fmax(counts[k], 1));
    blinding_from(counts, cells, (double)cells, counts_before);
    double total = blinding_from(light, cells, (double)cells, light_before).total;
    weighting->dark_share = total > 0 ? fmin(dark * (double)cells / total, DARK_SHARE_MAX) : 0;
    for (size_t k = 0; k < cells; k++) {
        size_t from = k, to = k + 1;
        for (size_t step = 1;
             counts_before[to] - counts_before[from] < SMOOTHING_PHOTONS && step < cells;
             step += 1 + step / 4) {
            from = k > step ? k - step : 0;
            to = k + 1 + step < cells ? k + 1 + step : cells;
        }
        double around = (light_before[to] - light_before[from]) / (double)(to - from);
        weighting->dark_shares[k] = around > dark ? dark / around : dark > 0;
    }
}

void weighting_mix(const struct weighting *weighting, const double *plain, double *weighted,
                   size_t cells)
{
    for (size_t k = 0; k < cells; k++) {
        double signal =
            (weighted[k] - weighting->dark_share * plain[k]) / (1 - weighting->dark_share);
        signal = sharpened(signal > 0 ? signal : 0, plain[k], weighting->sharpening);
        weighted[k] = signal + weighting->dark_shares[k] * (plain[k] - signal);
    }
}

void weighting_expose(const struct weighting *weighting, const struct age_sums *sums,
                      const struct blindness *blindness, double *exposure)
{
    age_sums_expose(sums, weighting->on, blindness, exposure);
    if (!weighting->on)
        return;
    double plain[CELLS_MAX];
    age_sums_expose(sums, false, blindness, plain);
    weighting_mix(weighting, plain, exposure, sums->table->ladder.cells);
}

struct exposures {
    double counts[CELLS_MAX], plain[CELLS_MAX], weighted[CELLS_MAX];
};

static void expose_both(struct exposures *both, const struct age_sums *sums,
                        const struct blindness *blindness)
{
    memcpy(both->counts, sums->counts, sizeof both->counts);
    age_sums_expose(sums, false, blindness, both->plain);
    age_sums_expose(sums, true, blindness, both->weighted);
}

/* Long intervals come from dim moments, in which dark counts have a larger share. So they hold more
 * photons in the tail than their weighted exposure explains. Least squares over the classes. */
static double find_dark(const struct interval_table *table, const struct blindness *blindness,
                        const struct zones *zones, double photons)
{
    size_t cells = table->ladder.cells, first = first_guard(&table->ladder, blindness);
    struct age_sums sums;
    struct exposures both[2] = {0};
    double along = 0, square = 0, held = 0;
    age_sums_begin(&sums, table);
    for (size_t age = AGE_CLASSES; age-- > first && held < OLD_SHARE * photons;) {
        struct exposures *now = &both[age % 2], *older = &both[1 - age % 2];
        age_sums_lower(&sums, age);
        expose_both(now, &sums, blindness);
        double excess[ZONES] = {0}, pattern[ZONES] = {0}, variance[ZONES] = {0}, weights[ZONES];
        held = 0;
        for (size_t k = 0; k < cells; k++) {
            double share =
                now->weighted[k] > older->weighted[k] ? older->weighted[k] / now->weighted[k] : 1;
            excess[zones->of_cell[k]] += older->counts[k] - share * now->counts[k];
            pattern[zones->of_cell[k]] += older->plain[k] - share * now->plain[k];
            variance[zones->of_cell[k]] += now->counts[k] * share * (1 - share);
            held += now->counts[k];
        }
        for (size_t z = 0; z < ZONES; z++)
            weights[z] = 1 / (variance[z] + 1);
        project_out(pattern, variance, weights);
        double size = weighted_square(pattern, weights);
        along += project_out(excess, pattern, weights) * sqrt(size);
        square += size;
    }
    return square > 0 ? along / square : 0;
}

/* Where the weights miss some of the brightness, the longer of two intervals is still the dimmer.
 * So each class has more photons than its share of the exposure, by the variance that is missed. */
static void find_sharpening(struct weighting *weighting, const struct interval_table *table,
                            const struct blindness *blindness, double photons)
{
    size_t cells = table->ladder.cells, first = first_guard(&table->ladder, blindness);
    struct age_sums sums;
    struct exposures both[2] = {0};
    double excess = 0, variance = 1, pattern = 0, held = 0;
    age_sums_begin(&sums, table);
    for (size_t age = AGE_CLASSES; age-- > first && held < 2 * OLD_SHARE * photons;) {
        struct exposures *now = &both[age % 2], *older = &both[1 - age % 2];
        age_sums_lower(&sums, age);
        expose_both(now, &sums, blindness);
        weighting_mix(weighting, now->plain, now->weighted, cells);
        held = 0;
        for (size_t k = 0; k < cells; k++) {
            held += now->counts[k];
            if (!(now->weighted[k] > older->weighted[k] && older->weighted[k] > 0 &&
                  older->plain[k] > 0 && now->counts[k] > 0))
                continue;
            double share = older->weighted[k] / now->weighted[k], expected = share * now->counts[k];
            excess += expected - older->counts[k];
            variance += expected * (1 - share);
            pattern += expected * (1 - weighting->dark_shares[k]) *
                       log(now->plain[k] > 0 ? older->plain[k] / now->plain[k] / share : 1);
        }
    }
    double noise = sqrt(variance);
    weighting->sharpening =
        pattern > UNUSUAL * noise ? fmin(fmax(excess / pattern, 0), SHARPENING_MAX) : 0;
    weighting->blur =
        fmax(excess - weighting->sharpening * pattern - UNUSUAL * noise, 0) / variance;
}

void weighting_find(struct weighting *weighting, const struct interval_table *table,
                    const struct blindness *blindness)
{
    size_t cells = table->ladder.cells;
    struct age_sums sums;
    struct exposures all;
    age_sums_begin(&sums, table);
    age_sums_lower(&sums, 0);
    expose_both(&all, &sums, blindness);
    double light[CELLS_MAX], photons = 0, most = INFINITY;
    for (size_t k = 0; k < cells; k++) {
        light[k] = all.counts[k] / fmax(all.plain[k], fmax(all.counts[k], 1));
        photons += all.counts[k];
    }
    struct zones zones;
    zones_find(&zones, light, cells);
    for (size_t z = 0; z < ZONES; z++)
        most = zones.density[z] > 0 ? fmin(most, zones.density[z]) : most;
    weighting->on = true;
    weighting->sharpening = 0;
    weighting->dark = fmin(fmax(find_dark(table, blindness, &zones, photons), 0), most);
    weighting_share(weighting, all.counts, all.plain, all.weighted, cells);
    find_sharpening(weighting, table, blindness, photons);
}
