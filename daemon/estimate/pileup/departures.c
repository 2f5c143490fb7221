#include "daemon/estimate/pileup/departures.h"

#include <string.h>

/* A class whose test holds fewer photons says nothing of the next. */
static const double TELLING_PHOTONS = 20;
/* A departure this large in a class's total is a fault of recovery, whatever its shape. */
static const double GROSS_SHARE = 0.05;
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

static struct slack slack_for(const struct comparisons *all, const struct age_ladder *ladder,
                              double dead, const struct unsteadiness *light,
                              const struct weighting *weighting, double *drift)
{
    bool weighted = weighting->on;
    struct slack slack = {0};
    if (light->variance > 0 || light->flicker > 0) {
        slack.below =
            2 * FLICKER_UNSEEN + (weighted ? SLACK_PER_SHARPENING * weighting->sharpening : 0);
        slack.above =
            slack.below + 2 * light->flicker + (weighted ? 2 * weighting->blur : light->variance);
    }
    /* The old classes are free of the detector, but the brightest moments are only in the young. */
    if (light->variance > 0)
        *drift = fmax(drift_of(all, ladder, dead, slack.above, DRIFT_DEAD_TIMES),
                      lacks_grossly(all) ? 0 : drift_of(all, ladder, dead, slack.above, 0));
    slack.below += SLACK_PER_DRIFT * (*drift);
    slack.above += SLACK_PER_DRIFT * (*drift);
    slack.any_shape = light->variance > 0;
    slack.drifting = *drift > 0;
    return slack;
}

void departures_find(struct departures *found, const struct comparisons *all,
                     const struct age_ladder *ladder, double dead, const struct unsteadiness *light,
                     const struct weighting *weighting)
{
    *found = (struct departures){0};
    struct slack slack = slack_for(all, ladder, dead, light, weighting, &found->drift);
    size_t joint_end = jointly_departing(all, slack.above);
    /* A sample whose lifetime varies mimics any fault but an edge's and afterpulses. In a dim scan,
     * which nearly always has such a sample, no other fault could do harm. */
    bool edge_only =
        found->drift > DRIFT_LARGE || (light->variance > 0 && light->brightness < DIM_MU);
    bool expected = false, at_edge = true;
    for (size_t age = 0; age + 1 < AGE_CLASSES; age = next_age(all, age)) {
        bool lacking = total(all->of[age].excess) < -SHARP_DEFICIT * total(all->of[age].variance);
        at_edge = age == 0 || (at_edge && lacking);
        slack.only_afterpulses = edge_only && !at_edge;
        found->of[age] = find_departure(all, age, expected || age < joint_end, slack);
        bool faulty = found->of[age].faulty;
        if (faulty || total(all->of[age].variance) >= TELLING_PHOTONS)
            expected = faulty;
        if (faulty && total(all->of[age].excess) < -GROSS_SHARE * total(all->of[age].variance))
            found->recovered = next_age(all, age);
    }
    found->crowding = crowding_of(all, found->of, slack.above);
}
