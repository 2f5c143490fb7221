/* Each class of intervals is tested against all older ones, cell by cell: a photon that ends one of
 * them belongs to the young class with the chance of that class's share of the exposure. That is
 * the log-rank test, and needs no model of the decay. What is significant of each departure is
 * summed to the harm that a guard would leave, and weighed against the photons that it would cost.
 */
#include "daemon/estimate/pileup/guard.h"

#include <string.h>

#include "daemon/estimate/pileup/zones.h"

/* Standard deviations: what chance never reaches; and what is believed of a class that follows a
 * departure, as faults fade with age. */
static const double SIGNIFICANT = 5, EXPECTED = 2, EXPECTED_SHAPE = 3.5;
/* A class whose test holds fewer photons says nothing of the next. */
static const double TELLING_PHOTONS = 20;
/* A departure this large in a class's total is a fault of recovery, whatever its shape. */
static const double GROSS_SHARE = 0.05;
/* The weights' own noise adds this much to the variance of a class's counts. */
static const double WEIGHTED_VARIANCE = 1.4;
/* No photon is given up for less harm than the first; once some are, none for less than the second.
 */
static const double HARM_UNGUARDED = 0.003, HARM_IGNORED = 0.001;
/* A distortion of the decay does about this much harm to a fit that may add components. */
static const double HARM_PER_DISTORTION = 0.15;
/* Harm counts so many times as much as noise, as its estimate is rough. */
static const double HARM_WEIGHT = 2;
/* One class more is taken for safety if it raises the noise by less. */
static const double CHEAP_MARGIN = 1.1;
/* Flicker of this relative variance goes unnoticed. */
static const double FLICKER_UNSEEN = 0.02;
/* Of the young classes' misfit under a fixed dead time, what may remain under a paralysable one. */
static const double PARALYSIS_SHOWN_SHARE = 0.1, PARALYSIS_LIKELY_SHARE = 0.4;
/* And by what share, as a root mean square, their counts may then depart from it. */
static const double PARALYSIS_SHOWN_DEPARTURE = 0.05, PARALYSIS_LIKELY_DEPARTURE = 0.15;

/* One class against the older ones, by zone. */
struct comparison {
    double photons[ZONES]; /* of both */
    double older[ZONES];   /* those that the older should have */
    double excess[ZONES], variance[ZONES];
    double flat[ZONES]; /* the excess that afterpulses at a steady rate would give */
    double live[ZONES]; /* the exposure of both, weighted by the light */
    double own[ZONES];  /* the class's photons */
};

struct comparisons {
    struct zones zones;
    size_t first; /* the classes between 0 and this are counted in class 0 */
    double variance_factor;
    struct comparison of[AGE_CLASSES];
};

static size_t next_age(const struct comparisons *all, size_t age)
{
    return age == 0 ? all->first : age + 1;
}

static void compare_all(struct comparisons *all, const struct interval_table *table,
                        const struct blindness *blindness, const struct weighting *weighting)
{
    size_t cells = table->ladder.cells;
    struct age_sums sums;
    double light[CELLS_MAX], exposure[CELLS_MAX];
    age_sums_begin(&sums, table);
    age_sums_lower(&sums, 0);
    weighting_expose(weighting, &sums, blindness, exposure);
    for (size_t k = 0; k < cells; k++)
        light[k] = sums.counts[k] / fmax(exposure[k], fmax(sums.counts[k], 1));
    zones_find(&all->zones, light, cells);

    double older_counts[CELLS_MAX] = {0}, older_exposure[CELLS_MAX] = {0};
    age_sums_begin(&sums, table);
    for (size_t age = AGE_CLASSES; age-- > 0;) {
        if (age > 0 && age < all->first)
            continue;
        age_sums_lower(&sums, age);
        weighting_expose(weighting, &sums, blindness, exposure);
        struct comparison *class = &all->of[age];
        for (size_t k = 0; k < cells; k++) {
            size_t z = all->zones.of_cell[k];
            double photons = sums.counts[k];
            double older = exposure[k] > older_exposure[k] ? older_exposure[k] / exposure[k] : 1;
            class->photons[z] += photons;
            class->own[z] += photons - older_counts[k];
            class->older[z] += photons * older;
            class->excess[z] += photons * older - older_counts[k];
            class->variance[z] += photons * older * (1 - older);
            class->flat[z] += older_exposure[k] * (1 - older);
            class->live[z] += exposure[k] * light[k];
        }
        memcpy(older_counts, sums.counts, cells * sizeof *older_counts);
        memcpy(older_exposure, exposure, cells * sizeof *exposure);
    }
}

static double total(const double values[ZONES])
{
    double sum = 0;
    for (size_t z = 0; z < ZONES; z++)
        sum += values[z];
    return sum;
}

/* Whether a chi-square lies so many standard deviations too high. */
static bool exceeds(double chi2, double freedom, double deviations)
{
    return chi2 > freedom + deviations * sqrt(2 * freedom) + 2 * deviations * deviations / 3;
}

/* One photon more in each variance keeps the rare counts of a sparse zone from seeming many. */
static double weigh_zones(const struct comparisons *all, size_t age, double weights[ZONES])
{
    double freedom = 0;
    for (size_t z = 0; z < ZONES; z++) {
        double variance = all->variance_factor * all->of[age].variance[z];
        weights[z] = 1 / (variance + 1);
        freedom += variance * weights[z];
    }
    return freedom;
}

/* The last class of the young ones whose joint departure is significant, plus one; or 0. */
static size_t jointly_departing(const struct comparisons *all, double slack)
{
    double excess = 0, variance = 0, most = SIGNIFICANT;
    size_t end = 0;
    for (size_t age = 0; age + 1 < AGE_CLASSES; age = next_age(all, age)) {
        excess += total(all->of[age].excess);
        variance += total(all->of[age].variance);
        double deviations =
            (fabs(excess) - slack * variance) / sqrt(all->variance_factor * variance + 1);
        if (deviations > most) {
            most = deviations;
            end = age + 1;
        }
    }
    return end;
}

/* Fills `step` with how the class changes the light of each zone: by afterpulses, by another
 * efficiency, or in any other way, each only if it is significant. Returns whether its recovery is
 * at fault. Flicker alone gives the young a higher efficiency, by up to `slack`. */
static bool find_departure(const struct comparisons *all, size_t age, bool expected, double slack,
                           double step[ZONES])
{
    const struct comparison *class = &all->of[age];
    double weights[ZONES], freedom = weigh_zones(all, age, weights);
    double variance = total(class->variance), share = total(class->excess) / (variance + 1);
    double excused = fmax(0, fmin(share, slack));
    double rest[ZONES], afterpulses[ZONES], unexplained[ZONES], efficiency[ZONES];
    for (size_t z = 0; z < ZONES; z++)
        unexplained[z] = rest[z] = class->excess[z] - excused * class->variance[z];
    memcpy(afterpulses, class->flat, sizeof afterpulses);
    memcpy(efficiency, class->variance, sizeof efficiency);

    double whole[ZONES];
    memcpy(whole, rest, sizeof whole);
    double alone = project_out(rest, efficiency, weights);
    project_out(afterpulses, efficiency, weights);
    bool has_afterpulses = project_out(rest, afterpulses, weights) > EXPECTED_SHAPE;
    if (has_afterpulses) {
        project_out(unexplained, class->flat, weights);
        project_out(efficiency, class->flat, weights);
    }
    double with_efficiency[ZONES];
    memcpy(with_efficiency, unexplained, sizeof with_efficiency);
    double deviations = project_out(with_efficiency, efficiency, weights);
    bool inefficient = fabs(deviations) > (expected ? EXPECTED : SIGNIFICANT);
    bool misshapen = exceeds(weighted_square(with_efficiency, weights), freedom,
                             expected ? EXPECTED_SHAPE : SIGNIFICANT);
    for (size_t z = 0; z < ZONES; z++) {
        double noise = misshapen ? 0 : inefficient ? with_efficiency[z] : unexplained[z];
        step[z] = (whole[z] - noise) / (class->older[z] + 1);
    }
    return inefficient || misshapen ||
           (has_afterpulses && fabs(alone) > SIGNIFICANT && fabs(share) > GROSS_SHARE);
}

/* A paralysable detector counts a photon if there was none in the dead time before it, whatever
 * came earlier. So up to two dead times, its pairs of counts are those of independent ones. */
static enum paralysis test_paralysis(const struct comparisons *all, const struct snapshot *snapshot,
                                     const struct blindness *blindness)
{
    const struct interval_table *table = &snapshot->intervals;
    size_t cells = table->ladder.cells;
    struct age_sums sums;
    age_sums_begin(&sums, table);
    age_sums_lower(&sums, 0);
    double before[CELLS_MAX + 1], dead = dead_cells(&table->ladder, blindness);
    struct blinding starts = blinding_from(sums.plain.starts, cells, (double)cells, before);
    double fixed_misfit = 0, fixed_freedom = 0, misfit = 0, freedom = 0, youngest = dead;
    double photons = 1, excess = 0;
    for (size_t age = 0; next_age(all, age) < AGE_CLASSES; age = next_age(all, age)) {
        double oldest = (double)ladder_rung(&table->ladder, next_age(all, age)) - 0.5;
        if (oldest > 2 * dead)
            break;
        double pairs[CELLS_MAX], predicted[ZONES], weights[ZONES];
        for (size_t k = 0; k < cells; k++) {
            double time = (double)k + 0.5;
            pairs[k] =
                sums.counts[k] / fmax(sums.plain.pulses, 1) *
                (blinding_until(&starts, time - youngest) - blinding_until(&starts, time - oldest));
        }
        zones_sum(&all->zones, pairs, cells, predicted);
        fixed_freedom += weigh_zones(all, age, weights);
        fixed_misfit += weighted_square(all->of[age].excess, weights);
        for (size_t z = 0; z < ZONES; z++) {
            double seen = all->of[age].own[z], variance = (predicted[z] + seen) / 2;
            misfit += (seen - predicted[z]) * (seen - predicted[z]) / (variance + 1);
            freedom += variance / (variance + 1);
        }
        photons += total(all->of[age].own);
        excess += total(all->of[age].excess);
        youngest = oldest;
    }
    double beyond_chance = fmax(misfit - freedom - EXPECTED_SHAPE * sqrt(2 * freedom), 0);
    double departure = sqrt(beyond_chance / photons);
    if (!exceeds(fixed_misfit, fixed_freedom, SIGNIFICANT))
        return freedom > 0 && departure < PARALYSIS_SHOWN_DEPARTURE ? PARALYSIS_POSSIBLE
                                                                    : PARALYSIS_NONE;
    double share = beyond_chance / (fixed_misfit - fixed_freedom);
    if (excess >= 0 || share > PARALYSIS_LIKELY_SHARE || departure > PARALYSIS_LIKELY_DEPARTURE)
        return PARALYSIS_NONE;
    return share < PARALYSIS_SHOWN_SHARE && departure < PARALYSIS_SHOWN_DEPARTURE
               ? PARALYSIS_SHOWN
               : PARALYSIS_LIKELY;
}

/* From the oldest class down, as a guard keeps all the older ones' faults. */
static void sum_harm(struct guard_choice *choice, const struct comparisons *all,
                     double steps[AGE_CLASSES][ZONES])
{
    double rested[ZONES], harm = 0; /* the share of the light that a rested detector shows */
    for (size_t z = 0; z < ZONES; z++)
        rested[z] = 1;
    for (size_t age = AGE_CLASSES; age-- > 0;) {
        if (age > 0 && age < all->first)
            continue;
        const struct comparison *class = &all->of[age];
        struct leverage leverage = leverage_of(&all->zones, class->photons);
        double change[ZONES], light[ZONES];
        for (size_t z = 0; z < ZONES; z++) {
            rested[z] *= fmax(1 - steps[age][z], 0);
            change[z] =
                class->live[z] > 0 ? (1 - rested[z]) * class->photons[z] / class->live[z] : 0;
            light[z] = class->live[z] > 0 ? log(class->live[z] / all->zones.light[z]) : 0;
        }
        double bias = leverage_bias(&leverage, change);
        harm =
            fmax(harm, fmax(fabs(bias), HARM_PER_DISTORTION *
                                            leverage_distortion(&all->zones, &leverage, change)));
        choice->of[age].photons = total(class->photons);
        choice->of[age].noise = leverage.noise;
        choice->of[age].bias = bias;
        choice->of[age].harm = harm;
        choice->of[age].sensitivity = fabs(leverage_bias(&leverage, light));
    }
}

static size_t cheapest(const struct guard_choice *choice, const struct comparisons *all,
                       double followed_share)
{
    if (choice->of[0].harm < HARM_UNGUARDED)
        return 0;
    size_t best = 0;
    double least = INFINITY;
    for (size_t age = 0; age < AGE_CLASSES; age = next_age(all, age)) {
        double noise = choice->of[age].noise * (age == 0 ? sqrt(followed_share) : 1);
        double cost = hypot(noise, HARM_WEIGHT * fmax(choice->of[age].harm - HARM_IGNORED, 0));
        if (cost < least) {
            least = cost;
            best = age;
        }
    }
    bool has_margin = best > 0 && best + 1 < AGE_CLASSES &&
                      choice->of[best + 1].noise < CHEAP_MARGIN * choice->of[best].noise;
    return best + has_margin;
}

struct guard_choice guard_choose(const struct snapshot *snapshot, const struct blindness *blindness,
                                 const struct unsteadiness *light,
                                 const struct weighting *weighting)
{
    bool weighted = weighting->on;
    const struct interval_table *table = &snapshot->intervals;
    struct comparisons all = {.first = first_guard(&table->ladder, blindness),
                              .variance_factor = weighted ? WEIGHTED_VARIANCE : 1};
    compare_all(&all, table, blindness, weighting);

    struct guard_choice choice = {0};
    double slack =
        light->variance > 0 || light->flicker > 0 ? 2 * (light->flicker + FLICKER_UNSEEN) : 0;
    slack += weighted ? 2 * weighting->blur : light->variance;
    double steps[AGE_CLASSES][ZONES] = {0};
    size_t joint_end = jointly_departing(&all, slack);
    bool expected = false;
    for (size_t age = 0; age + 1 < AGE_CLASSES; age = next_age(&all, age)) {
        bool faulty = find_departure(&all, age, expected || age < joint_end, slack, steps[age]);
        if (faulty || total(all.of[age].variance) >= TELLING_PHOTONS)
            expected = faulty;
        if (faulty && total(all.of[age].excess) < -GROSS_SHARE * total(all.of[age].variance))
            choice.recovered = next_age(&all, age);
    }
    sum_harm(&choice, &all, steps);
    choice.age = cheapest(&choice, &all, fmin(1, choice.of[0].photons / (double)snapshot->photons));
    choice.paralysis = test_paralysis(&all, snapshot, blindness);
    return choice;
}
