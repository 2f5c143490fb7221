#include "daemon/estimate/pileup/correction.h"

#include <string.h>

/* Fewer intervals show no fault that the error does not cover. */
static const uint64_t INTERVALS_MIN = 200;
/* Records with so many photons beyond their period have another period than they say. */
static const double BEYOND_PERIOD_MAX = 0.02;
/* The first photon after each gap in the stream is not followed, and has no exposure to its name.
 * This share of the photons draws such a rest's brightness towards that of the others. */
static const double REST_PRIOR_SHARE = 0.001;
/* A window takes the run's guard unless its own light leaves less than this to correct. */
static const double SENSITIVITY_IGNORED = 0.01;

static bool is_usable(const struct snapshot *snapshot, const struct blindness *blindness)
{
    const struct age_ladder *ladder = &snapshot->intervals.ladder;
    double beyond = 0;
    for (size_t k = (size_t)fmin(ceil(blindness->period_bins), (double)snapshot->bins);
         k < snapshot->bins; k++)
        beyond += (double)snapshot->counts[k];
    return snapshot->intervals.count >= INTERVALS_MIN &&
           beyond <= BEYOND_PERIOD_MAX * (double)snapshot->photons &&
           fabs(blindness->period_bins / cell_bins(ladder) / (double)ladder->cells - 1) <
               BEYOND_PERIOD_MAX + 1 / (double)ladder->cells;
}

/* The class of the shortest guard that is at least `bins`; AGE_CLASSES if there is none. */
static size_t guard_of_at_least(const struct age_ladder *ladder, const struct blindness *blindness,
                                double bins)
{
    size_t age = first_guard(ladder, blindness);
    while (age < AGE_CLASSES && guard_bins(ladder, age, blindness->period_bins) < bins - 1)
        age++;
    return age;
}

static size_t guard_wanted(const struct correction *correction, const struct pileup_config *config,
                           const struct snapshot *snapshot, const struct blindness *blindness)
{
    const struct age_ladder *ladder = &snapshot->intervals.ladder;
    const struct guard_choice *choice = &correction->choice;
    if (!isnan(config->guard_ns))
        return guard_of_at_least(ladder, blindness, config->guard_ns / snapshot->bin_ns);
    bool heeds_run = snapshot->run_guard > choice->age &&
                     snapshot->run_guard >= first_guard(ladder, blindness) &&
                     choice->of[0].sensitivity > SENSITIVITY_IGNORED;
    return heeds_run ? snapshot->run_guard : choice->age;
}

void correction_decide(struct correction *correction, const struct pileup_config *config,
                       const struct snapshot *snapshot, const struct blindness *blindness,
                       bool afresh)
{
    const struct interval_table *table = &snapshot->intervals;
    bool unguarded =
        config->guard_ns / snapshot->bin_ns <= blindness->dead_bins || blindness->until_sync;
    if (!is_usable(snapshot, blindness)) {
        *correction = (struct correction){.guard_missed = !unguarded && !isnan(config->guard_ns)};
        return;
    }
    if (afresh || table->ladder.serial != correction->serial ||
        table->count / 2 >= correction->intervals || table->count <= correction->intervals / 2) {
        correction->intervals = table->count;
        correction->serial = table->ladder.serial;
        correction->light = unsteadiness_of(table);
        correction->weighting.on = false;
        if (correction->light.matters && config->brightness == BRIGHTNESS_AUTO)
            weighting_find(&correction->weighting, table, blindness);
        correction->choice =
            guard_choose(snapshot, blindness, &correction->light, &correction->weighting);
    }
    size_t guard = unguarded ? 0 : guard_wanted(correction, config, snapshot, blindness);
    correction->guard_missed = guard == AGE_CLASSES;
    correction->guard = correction->guard_missed ? 0 : guard;
    correction->followed_only =
        correction->guard > 0 || (correction->weighting.on && snapshot->unwatched_past);
}

/* The cells' light comes from the intervals, and its shape within a cell from the raw counts. */
static void keep_followed(struct correction *correction, const struct snapshot *snapshot,
                          const struct blindness *blindness, double *counts, const double *exposure)
{
    const struct age_ladder *ladder = &snapshot->intervals.ladder;
    struct age_sums sums;
    double guarded[CELLS_MAX], raw[CELLS_MAX] = {0}, light[CELLS_MAX] = {0}, live[CELLS_MAX] = {0},
                               bins[CELLS_MAX] = {0};
    age_sums_begin(&sums, &snapshot->intervals);
    age_sums_lower(&sums, correction->guard);
    if (correction->weighting.on) {
        age_sums_expose(&sums, false, blindness, live);
        age_sums_expose(&sums, true, blindness, guarded);
        weighting_share(&correction->weighting, sums.counts, live, guarded, ladder->cells);
        memset(live, 0, sizeof live);
    }
    weighting_expose(&correction->weighting, &sums, blindness, guarded);
    for (size_t bin = 0; bin < snapshot->bins; bin++) {
        size_t k = cell_of(ladder, bin);
        raw[k] += counts[bin];
        light[k] += counts[bin] > 0 ? counts[bin] / exposure[bin] : 0;
        live[k] += exposure[bin];
        bins[k]++;
    }
    for (size_t k = 0; k < ladder->cells; k++) {
        double plain = raw[k] > 0 ? raw[k] / light[k] : live[k] / fmax(bins[k], 1);
        correction->exposure_factors[k] = plain > 0 ? guarded[k] / plain : 0;
    }
    for (size_t bin = 0; bin < snapshot->bins; bin++) {
        size_t k = cell_of(ladder, bin);
        counts[bin] = raw[k] > 0 ? counts[bin] * fmax(sums.counts[k], 0) / raw[k] : 0;
    }
}

struct whole_run {
    double counts[CELLS_MAX], plain[CELLS_MAX], weighted[CELLS_MAX];
    double brightness; /* its mean, over that of the part that was followed */
};

/* What was not followed had one brightness, or it would have been. It gets that as its weight. */
static void join_rest(struct whole_run *run, const struct snapshot *snapshot,
                      const struct blindness *blindness)
{
    size_t cells = snapshot->intervals.ladder.cells;
    struct age_sums sums;
    double rest[CELLS_MAX];
    age_sums_of_all(&sums, snapshot);
    age_sums_expose(&sums, false, blindness, run->plain);
    memcpy(run->counts, sums.counts, sizeof run->counts);
    age_sums_begin(&sums, &snapshot->intervals);
    age_sums_lower(&sums, 0);
    age_sums_expose(&sums, false, blindness, rest);
    age_sums_expose(&sums, true, blindness, run->weighted);

    double rest_photons = (double)snapshot->photons, rest_expected = 0;
    for (size_t k = 0; k < cells; k++) {
        rest[k] = fmax(run->plain[k] - rest[k], 0);
        rest_photons -= sums.counts[k];
        rest_expected += sums.counts[k] > 0
                             ? rest[k] * sums.counts[k] / fmax(run->weighted[k], sums.counts[k])
                             : 0;
    }
    double prior = REST_PRIOR_SHARE * (double)snapshot->photons;
    double gain = (fmax(rest_photons, 0) + prior) / (rest_expected + prior);
    double pulses = sums.plain.pulses, rest_pulses = fmax((double)snapshot->pulses - pulses, 0);
    run->brightness = (pulses + gain * rest_pulses + 1) / (pulses + rest_pulses + 1);
    for (size_t k = 0; k < cells; k++)
        run->weighted[k] = (run->weighted[k] + gain * rest[k]) / run->brightness;
}

void correction_find(struct correction *correction, const struct snapshot *snapshot,
                     const struct blindness *blindness, double *counts, const double *exposure)
{
    size_t cells = snapshot->intervals.ladder.cells;
    struct whole_run run;
    join_rest(&run, snapshot, blindness);
    if (correction->followed_only) {
        keep_followed(correction, snapshot, blindness, counts, exposure);
        /* So that the light comes out as the mean of the whole run. */
        for (size_t k = 0; k < cells; k++)
            correction->exposure_factors[k] /= run.brightness;
        return;
    }
    weighting_share(&correction->weighting, run.counts, run.plain, run.weighted, cells);
    weighting_mix(&correction->weighting, run.plain, run.weighted, cells);
    for (size_t k = 0; k < cells; k++)
        correction->exposure_factors[k] = run.plain[k] > 0 ? run.weighted[k] / run.plain[k] : 1;
}
