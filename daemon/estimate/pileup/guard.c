/* The departures are summed to the harm that each guard would leave, which is weighed against the
 * photons that it would cost. */
#include "daemon/estimate/pileup/guard.h"

#include "daemon/estimate/pileup/departures.h"

/* No photon is given up for less harm than this; in dim light, for less than the second. */
static const double HARM_IGNORED = 0.001, HARM_IN_DIM_LIGHT = 0.003;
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
/* Of the young classes' misfit under a fixed dead time, what may remain under a paralysable one. */
static const double PARALYSIS_SHOWN_SHARE = 0.1, PARALYSIS_LIKELY_SHARE = 0.4;
/* And by what share, as a root mean square, their counts may then depart from it. */
static const double PARALYSIS_SHOWN_DEPARTURE = 0.05, PARALYSIS_LIKELY_DEPARTURE = 0.15;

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
        bool hinted = steady && excess < -EXPECTED * sqrt(excess_variance);
        return lacking ? PARALYSIS_SHOWN : hinted ? PARALYSIS_HINTED : PARALYSIS_POSSIBLE;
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
    const struct interval_table *table = &snapshot->intervals;
    double dead = dead_cells(&table->ladder, blindness);
    struct comparisons all;
    struct departures found;
    compare_all(&all, table, blindness, weighting);
    departures_find(&found, &all, &table->ladder, dead, light, weighting);
    struct guard_choice choice = {
        .recovered = found.recovered, .drift = found.drift, .crowding = found.crowding};
    sum_harm(&choice, &all, found.of);
    choice.edge_flawed = found.of[0].faulty;
    choice.harm_borne = light->brightness < DIM_MU ? HARM_IN_DIM_LIGHT : HARM_IGNORED;
    choice.age = cheapest(&choice, &all, fmin(1, choice.of[0].photons / (double)snapshot->photons));
    choice.hidden = hidden_behind(&choice, all.first);
    choice.paralysis = test_paralysis(&all, snapshot, blindness, light->variance == 0);
    /* Two dead times in series look much the same, but end by twice the longer. */
    double reach =
        choice.recovered == 0 ? 0 : (double)ladder_rung(&table->ladder, choice.recovered) / dead;
    bool sharp = total(all.of[0].excess) > -SHARP_DEFICIT * total(all.of[0].variance);
    if (choice.paralysis == PARALYSIS_LIKELY && reach < SERIES_REACH && choice.drift == 0)
        choice.paralysis = PARALYSIS_POSSIBLE;
    else if (choice.paralysis == PARALYSIS_NONE && sharp && reach > PARALYSIS_REACH)
        choice.paralysis = PARALYSIS_LIKELY;
    return choice;
}
