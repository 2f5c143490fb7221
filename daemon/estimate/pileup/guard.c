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
/* No photon is given up for less harm than this; in dim light, for less than the second. */
static const double HARM_IGNORED = 0.001, HARM_IN_DIM_LIGHT = 0.003;
/* Photons a pulse: what was the rule before pile-up could be corrected. */
static const double DIM_MU = 0.05;
/* A distortion of the decay does about this much harm to a fit that may add components. */
static const double HARM_PER_DISTORTION = 0.15;
/* An efficiency that is off is seldom even within its class, which the tests may fail to see. */
static const double HARM_PER_MISPLACED = 0.15;
/* Harm counts so many times as much as noise, as its estimate is rough. */
static const double HARM_WEIGHT = 2;
/* Of the harm in the last class before a guard, so much may linger behind it. */
static const double LINGERING_SHARE = 0.2;
/* One class more is taken for safety if it raises the noise by less. */
static const double CHEAP_MARGIN = 1.1;
/* Flicker of this relative variance goes unnoticed. */
static const double FLICKER_UNSEEN = 0.02;
/* A drift is judged from classes so many dead times old whose efficiency is off by less than this,
 * and believed from so many standard deviations. */
static const double DRIFT_DEAD_TIMES = 1.5, DRIFT_SHARE_MAX = 0.1, DRIFT_SIGNIFICANT = 4;
/* With this much, lifetimes differ by a tenth between bright and dim. */
static const double DRIFT_LARGE = 0.03;
/* A class that lacks this share is the detector's doing, unless the drift is plain in the old. */
static const double DETECTOR_DEFICIT = 0.15;
/* A class that lies in the tail, five lifetimes down, feels a drift so many times over. */
static const double SLACK_PER_DRIFT = 5;
/* Sharpened weights are right on average, and off by this much of the sharpening in a class. */
static const double SLACK_PER_SHARPENING = 0.15;
/* Afterpulses, or the swings of two dead times in series, fill fewer classes than this. */
static const size_t CROWDED_CLASSES = 6;
/* In dead times: where the deficit of two in series has ended, and beyond which one after a sharp
 * edge, that lacks less than this share at first, means paralysis. */
static const double SERIES_REACH = 2, PARALYSIS_REACH = 2.6, SHARP_DEFICIT = 0.6;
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

/* By how much unsteady light alone may lower and raise a class's efficiency. */
struct slack {
    double below, above;
    bool only_afterpulses; /* any other departure is the sample's, however large */
    bool drifting;         /* which mimics afterpulses too */
    bool any_shape;        /* within that, a departure is the sample's whatever its shape */
};

/* What is significant of a class's departure. */
struct departure {
    double step[ZONES]; /* the share of each zone's light that is the class's doing */
    double misplaced;   /* the photons that another efficiency adds */
    bool faulty;        /* it is more than afterpulses */
};

/* Takes `pattern` out of `rest` if so many standard deviations of it are there, and then out of the
 * patterns after it too. Returns the standard deviations taken. */
static double explain(double rest[ZONES], double patterns[][ZONES], size_t later,
                      const double weights[ZONES], double least)
{
    double trial[ZONES];
    memcpy(trial, rest, sizeof trial);
    double deviations = project_out(trial, patterns[0], weights);
    if (!(fabs(deviations) > least))
        return 0;
    memcpy(rest, trial, sizeof trial);
    for (size_t i = 1; i <= later; i++)
        project_out(patterns[i], patterns[0], weights);
    return deviations;
}

/* Explains the class by afterpulses, another efficiency, one that changes along the decay, and any
 * other shape, in that order.
 */
static struct departure find_departure(const struct comparisons *all, size_t age, bool expected,
                                       struct slack slack)
{
    const struct comparison *class = &all->of[age];
    double weights[ZONES], freedom = weigh_zones(all, age, weights);
    double variance = total(class->variance), share = total(class->excess) / (variance + 1);
    double excused = fmax(-slack.below, fmin(share, slack.above)), whole[ZONES], rest[ZONES],
           patterns[3][ZONES];
    for (size_t z = 0; z < ZONES; z++) {
        whole[z] = rest[z] = class->excess[z] - excused * class->variance[z];
        patterns[0][z] = class->flat[z];
        patterns[1][z] = class->variance[z];
        patterns[2][z] = class->variance[z] * all->zones.lift[z];
    }
    /* In a narrow class the first two look alike, and afterpulses are then not claimed. */
    double beyond_efficiency[ZONES];
    memcpy(beyond_efficiency, class->flat, sizeof beyond_efficiency);
    project_out(beyond_efficiency, class->variance, weights);
    double flat_deviations = project_out(rest, beyond_efficiency, weights);
    bool afterpulses = flat_deviations > EXPECTED_SHAPE;
    memcpy(rest, whole, sizeof rest);
    if (afterpulses)
        explain(rest, patterns, 2, weights, 0);

    struct departure found = {0};
    if (slack.only_afterpulses || (slack.any_shape && excused == share)) {
        double rate = afterpulses && !slack.drifting
                          ? flat_deviations / sqrt(weighted_square(beyond_efficiency, weights))
                          : 0;
        for (size_t z = 0; z < ZONES; z++)
            found.step[z] = rate * class->flat[z] / (class->older[z] + 1);
        return found;
    }
    double unexplained = total(rest);
    bool inefficient =
        explain(rest, patterns + 1, 1, weights, expected ? EXPECTED : SIGNIFICANT) != 0;
    found.misplaced = unexplained - total(rest);
    bool tilted = explain(rest, patterns + 2, 0, weights,
                          inefficient ? EXPECTED
                          : expected  ? EXPECTED_SHAPE
                                      : SIGNIFICANT) != 0;
    bool misshapen =
        exceeds(weighted_square(rest, weights), freedom, expected ? EXPECTED_SHAPE : SIGNIFICANT);
    for (size_t z = 0; z < ZONES; z++)
        found.step[z] = (whole[z] - (misshapen ? 0 : rest[z])) / (class->older[z] + 1);
    found.faulty = inefficient || tilted || misshapen;
    return found;
}

/* A paralysable detector counts a photon if there was none in the dead time before it, whatever
 * came earlier. So up to two dead times, its pairs of counts are those of independent ones. */
static enum paralysis test_paralysis(const struct comparisons *all, const struct snapshot *snapshot,
                                     const struct blindness *blindness, bool steady)
{
    const struct interval_table *table = &snapshot->intervals;
    size_t cells = table->ladder.cells;
    struct age_sums sums;
    age_sums_begin(&sums, table);
    age_sums_lower(&sums, 0);
    double before[CELLS_MAX + 1], dead = dead_cells(&table->ladder, blindness);
    struct blinding starts = blinding_from(sums.plain.starts, cells, (double)cells, before);
    double predicted[AGE_CLASSES][ZONES], youngest = dead, photons = 1, pairs_in_all = 1;
    size_t end = 0;
    for (; next_age(all, end) < AGE_CLASSES; end = next_age(all, end)) {
        double oldest = (double)ladder_rung(&table->ladder, next_age(all, end)) - 0.5,
               pairs[CELLS_MAX];
        if (oldest > 2 * dead)
            break;
        for (size_t k = 0; k < cells; k++)
            pairs[k] = sums.counts[k] / fmax(sums.plain.pulses, 1) *
                       (blinding_until(&starts, (double)k + 0.5 - youngest) -
                        blinding_until(&starts, (double)k + 0.5 - oldest));
        zones_sum(&all->zones, pairs, cells, predicted[end]);
        photons += total(all->of[end].own);
        pairs_in_all += total(predicted[end]);
        youngest = oldest;
    }
    double crowding = steady ? 1 : photons / pairs_in_all;
    double fixed_misfit = 0, fixed_freedom = 0, misfit = 0, freedom = 0, excess = 0,
           excess_variance = 1;
    for (size_t age = 0; age < end; age = next_age(all, age)) {
        double weights[ZONES];
        fixed_freedom += weigh_zones(all, age, weights);
        fixed_misfit += weighted_square(all->of[age].excess, weights);
        excess += total(all->of[age].excess);
        excess_variance += total(all->of[age].variance);
        for (size_t z = 0; z < ZONES; z++) {
            double seen = all->of[age].own[z], pairs = crowding * predicted[age][z],
                   variance = (pairs + seen) / 2;
            misfit += (seen - pairs) * (seen - pairs) / (variance + 1);
            freedom += variance / (variance + 1);
        }
    }
    double beyond_chance = fmax(misfit - freedom - EXPECTED_SHAPE * sqrt(2 * freedom), 0);
    double departure = sqrt(beyond_chance / photons);
    if (!exceeds(fixed_misfit, fixed_freedom, SIGNIFICANT)) {
        /* The totals tell sooner than the zones. */
        bool lacking = steady && excess < -SIGNIFICANT * sqrt(excess_variance);
        if (freedom == 0 || departure > PARALYSIS_SHOWN_DEPARTURE ||
            (steady && fabs(photons - pairs_in_all) > EXPECTED_SHAPE * sqrt(photons)))
            return PARALYSIS_NONE;
        return lacking ? PARALYSIS_SHOWN : PARALYSIS_POSSIBLE;
    }
    double share = beyond_chance / (fixed_misfit - fixed_freedom);
    if (excess >= 0)
        return steady && departure < PARALYSIS_SHOWN_DEPARTURE ? PARALYSIS_POSSIBLE
                                                               : PARALYSIS_NONE;
    if (share > PARALYSIS_LIKELY_SHARE || departure > PARALYSIS_LIKELY_DEPARTURE)
        return PARALYSIS_NONE;
    return steady && share < PARALYSIS_SHOWN_SHARE && departure < PARALYSIS_SHOWN_DEPARTURE
               ? PARALYSIS_SHOWN
               : PARALYSIS_LIKELY;
}

static bool lacks_grossly(const struct comparisons *all)
{
    bool lacks = false;
    for (size_t age = 0; age < AGE_CLASSES; age = next_age(all, age)) {
        double variance = total(all->of[age].variance);
        lacks |=
            total(all->of[age].excess) < -DETECTOR_DEFICIT * variance - EXPECTED * sqrt(variance);
    }
    return lacks;
}

/* Long intervals come from dim moments. If those have another lifetime, each class is tilted
 * against the older ones, however old it is and with no loss of efficiency. */
static double drift_of(const struct comparisons *all, const struct age_ladder *ladder, double dead,
                       double slack, double youngest)
{
    double along = 0, square = 0;
    for (size_t age = all->first; age + 1 < AGE_CLASSES; age++) {
        const struct comparison *class = &all->of[age];
        double age_dead_times = (double)ladder_rung(ladder, age) / dead;
        if (age_dead_times < youngest ||
            (age_dead_times < PARALYSIS_REACH &&
             fabs(total(class->excess)) > (slack + DRIFT_SHARE_MAX) * total(class->variance)))
            continue;
        double weights[ZONES], excess[ZONES], tilt[ZONES], flat[ZONES];
        weigh_zones(all, age, weights);
        for (size_t z = 0; z < ZONES; z++) {
            excess[z] = class->excess[z];
            tilt[z] = class->variance[z] * all->zones.lift[z];
            flat[z] = class->flat[z];
        }
        project_out(flat, class->variance, weights);
        project_out(tilt, class->variance, weights);
        project_out(tilt, flat, weights);
        double size = weighted_square(tilt, weights);
        along += project_out(excess, tilt, weights) * sqrt(size);
        square += size;
    }
    return fabs(along) > DRIFT_SIGNIFICANT * sqrt(square) ? fabs(along) / square : 0;
}

/* No detector is more efficient in class after class than it is when rested. Flicker makes it seem
 * so, by its relative variance. */
static double crowding_of(const struct comparisons *all, const struct departure *departures,
                          double slack)
{
    double photons = 0, variance = 0;
    size_t classes = 0;
    for (size_t age = all->first; age < AGE_CLASSES; age++) {
        if (departures[age].misplaced > 0) {
            photons += departures[age].misplaced;
            variance += total(all->of[age].variance);
            classes++;
        }
    }
    return classes >= CROWDED_CLASSES ? slack + photons / (variance + 1) : 0;
}

/* From the oldest class down, as a guard keeps all the older ones' faults. */
static void sum_harm(struct guard_choice *choice, const struct comparisons *all,
                     const struct departure *departures)
{
    double harm = 0, misplaced = 0,
           rested[ZONES]; /* the share of the light that a rested detector shows */
    for (size_t z = 0; z < ZONES; z++)
        rested[z] = 1;
    for (size_t age = AGE_CLASSES; age-- > 0;) {
        if (age > 0 && age < all->first)
            continue;
        const struct comparison *class = &all->of[age];
        struct leverage leverage = leverage_of(&all->zones, class->photons);
        double change[ZONES], light[ZONES];
        for (size_t z = 0; z < ZONES; z++) {
            rested[z] *= fmax(1 - departures[age].step[z], 0);
            change[z] =
                class->live[z] > 0 ? (1 - rested[z]) * class->photons[z] / class->live[z] : 0;
            light[z] = class->live[z] > 0 ? log(class->live[z] / all->zones.light[z]) : 0;
        }
        double bias = leverage_bias(&leverage, change);
        harm =
            fmax(harm, fmax(fabs(bias), HARM_PER_DISTORTION *
                                            leverage_distortion(&all->zones, &leverage, change)));
        choice->of[age].photons = total(class->photons);
        misplaced += fabs(departures[age].misplaced);
        harm = fmax(harm, HARM_PER_MISPLACED * misplaced / (choice->of[age].photons + 1));
        choice->of[age].noise = leverage.noise;
        choice->of[age].bias = bias;
        choice->of[age].harm = harm;
        choice->of[age].sensitivity = fabs(leverage_bias(&leverage, light));
    }
}

static size_t cheapest(const struct guard_choice *choice, const struct comparisons *all,
                       double followed_share)
{
    if (choice->of[0].harm < choice->harm_borne)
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
    bool has_margin = best > 0 && choice->drift == 0 && best + 1 < AGE_CLASSES &&
                      choice->of[best + 1].noise < CHEAP_MARGIN * choice->of[best].noise;
    return best + has_margin;
}

/* A fault that reached up to the guard may go on beyond it, as far as the older classes are too few
 * to show. */
static double hidden_behind(const struct guard_choice *choice, size_t first)
{
    if (choice->age == 0)
        return 0;
    size_t older = choice->age;
    while (older + 1 < AGE_CLASSES &&
           choice->of[older].photons > choice->of[choice->age].photons / 2)
        older++;
    double likely = LINGERING_SHARE * choice->of[choice->age > first ? choice->age - 1 : 0].harm;
    return fmin(likely * choice->of[older].noise / hypot(likely, choice->of[older].noise),
                choice->of[choice->age].noise);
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
    struct slack slack = {0};
    if (light->variance > 0 || light->flicker > 0) {
        slack.below =
            2 * FLICKER_UNSEEN + (weighted ? SLACK_PER_SHARPENING * weighting->sharpening : 0);
        slack.above =
            slack.below + 2 * light->flicker + (weighted ? 2 * weighting->blur : light->variance);
    }
    double dead = dead_cells(&table->ladder, blindness);
    /* The old classes are free of the detector, but the brightest moments are only in the young. */
    if (light->variance > 0)
        choice.drift =
            fmax(drift_of(&all, &table->ladder, dead, slack.above, DRIFT_DEAD_TIMES),
                 lacks_grossly(&all) ? 0 : drift_of(&all, &table->ladder, dead, slack.above, 0));
    slack.below += SLACK_PER_DRIFT * choice.drift;
    slack.above += SLACK_PER_DRIFT * choice.drift;
    slack.any_shape = light->variance > 0;
    slack.drifting = choice.drift > 0;
    struct departure departures[AGE_CLASSES] = {0};
    size_t joint_end = jointly_departing(&all, slack.above);
    /* A sample whose lifetime varies mimics any fault but an edge's and afterpulses. In a dim scan,
     * which nearly always has such a sample, no other fault could do harm. */
    bool edge_only =
        choice.drift > DRIFT_LARGE || (light->variance > 0 && light->brightness < DIM_MU);
    bool expected = false, at_edge = true;
    for (size_t age = 0; age + 1 < AGE_CLASSES; age = next_age(&all, age)) {
        bool lacking = total(all.of[age].excess) < -SHARP_DEFICIT * total(all.of[age].variance);
        at_edge = age == 0 || (at_edge && lacking);
        slack.only_afterpulses = edge_only && !at_edge;
        departures[age] = find_departure(&all, age, expected || age < joint_end, slack);
        bool faulty = departures[age].faulty;
        if (faulty || total(all.of[age].variance) >= TELLING_PHOTONS)
            expected = faulty;
        if (faulty && total(all.of[age].excess) < -GROSS_SHARE * total(all.of[age].variance))
            choice.recovered = next_age(&all, age);
    }
    sum_harm(&choice, &all, departures);
    choice.edge_flawed = departures[0].faulty;
    choice.harm_borne = light->brightness < DIM_MU ? HARM_IN_DIM_LIGHT : HARM_IGNORED;
    choice.age = cheapest(&choice, &all, fmin(1, choice.of[0].photons / (double)snapshot->photons));
    choice.hidden = hidden_behind(&choice, all.first);
    choice.crowding = crowding_of(&all, departures, slack.above);
    choice.paralysis = test_paralysis(&all, snapshot, blindness, light->variance == 0);
    /* Two dead times in series look much the same, but end by twice the longer. */
    double reach = choice.recovered == 0 ? 0
                                         : (double)ladder_rung(&table->ladder, choice.recovered) /
                                               dead_cells(&table->ladder, blindness);
    bool sharp = total(all.of[0].excess) > -SHARP_DEFICIT * total(all.of[0].variance);
    if (choice.paralysis == PARALYSIS_LIKELY && reach < SERIES_REACH && choice.drift == 0)
        choice.paralysis = PARALYSIS_POSSIBLE;
    else if (choice.paralysis == PARALYSIS_NONE && sharp && reach > PARALYSIS_REACH)
        choice.paralysis = PARALYSIS_LIKELY;
    return choice;
}
