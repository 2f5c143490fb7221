#include "daemon/estimate/pileup/pileup.h"

#include <stdarg.h>
#include <stdio.h>

#include "daemon/estimate/density/photon_law.h"

static const double TOLD_RANGE = 0.95;    /* a dead time that may be 5 % shorter is said to be so */
static const double SETTING_SLACK = 0.01; /* a data sheet's dead time is rounded by this much */
/* Photons a pulse below which pile-up moves a lifetime by under 0.6 %, however it is corrected. */
static const double HARMLESS_MU = 0.02;

__attribute__((format(printf, 4, 5))) static void choose(struct pileup *pileup,
                                                         struct result *result,
                                                         enum pileup_model model,
                                                         const char *format, ...)
{
    pileup->model = result->pileup.model = model;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(result->pileup.reason, sizeof result->pileup.reason, format, arguments);
    va_end(arguments);
}

static void choose_from_gaps(struct pileup *pileup, const struct snapshot *snapshot,
                             struct result *result)
{
    const struct dead_time *measured = &pileup->measured;
    double dead_ns = measured->bins * snapshot->bin_ns;
    double at_least_ns = measured->at_least_bins * snapshot->bin_ns;
    bool dim = (double)snapshot->photons < HARMLESS_MU * (double)snapshot->pulses;
    enum severity uncorrected = dim ? SEVERITY_NOTE : SEVERITY_DOUBT;
    pileup->dead_bins = measured->bins + pileup->added_bins;
    switch (measured->finding) {
    case DEAD_TIME_MEASURED:
        choose(pileup, result, PILEUP_DEAD_TIME, "The gaps between photons%s begin at %.4g ns.",
               snapshot->blinding_counts ? " of any channels" : "", dead_ns);
        if (at_least_ns < TOLD_RANGE * dead_ns)
            choose(pileup, result, PILEUP_DEAD_TIME,
                   "The gaps between photons begin at %.4g ns. They are few, so the dead time may "
                   "be as short as %.3g ns, which corrects alike.",
                   dead_ns, at_least_ns);
        result->pileup.dead_time_ns = dead_ns;
        pileup->dead_error_bins = measured->error_bins;
        break;
    case DEAD_TIME_FIRST_PHOTON:
        choose(pileup, result, PILEUP_FIRST_PHOTON,
               "No pulse gives two photons, and no photon is seen to blind the next pulse.");
        break;
    case DEAD_TIME_BRACKETED:
        choose(pileup, result, PILEUP_DEAD_TIME,
               "The dead time lies between %.3g and %.3g ns, and all of these correct alike.",
               at_least_ns, dead_ns);
        notices_add(&result->warnings, "dead-time-unknown",
                    "The dead time lies between %.3g and %.3g ns: too few photons follow each "
                    "other at such gaps to say more. The correction does not depend on it. Set "
                    "pileup.dead_time_ns if you know it.",
                    at_least_ns, dead_ns);
        break;
    case DEAD_TIME_SPARSE:
        pileup->dead_bins = 0;
        choose(pileup, result, PILEUP_NONE, "Too few short gaps to measure the dead time.");
        notices_raise(&result->warnings, uncorrected, "dead-time-unknown",
                      "Too few photons follow each other closely to measure the dead time, so "
                      "pile-up is not corrected. Measure for longer, or set pileup.dead_time_ns.");
        break;
    case DEAD_TIME_NO_EDGE:
        choose(pileup, result, PILEUP_NONE, "The gaps between photons show no dead time.");
        notices_add(&result->warnings, "dead-time-unknown",
                    "The gaps between photons go down to zero, which no single detector gives: "
                    "the times may have been merged or rewritten. Pile-up is not corrected. Set "
                    "pileup.dead_time_ns if the pulse count is real.");
        break;
    }
}

static void choose_without_pulses(struct pileup *pileup, const struct snapshot *snapshot,
                                  struct result *result)
{
    choose(pileup, result, PILEUP_NONE, "The data carry no pulse count.");
    notices_add(&result->warnings, "pileup-uncorrected",
                "The %s no pulse count, so pile-up is not corrected. Set pileup.mu to correct it, "
                "or pileup.model=none if the count rate was low.",
                snapshot->from_arrivals ? "arrival times carry" : "data carry");
}

static void choose_given_dead_time(struct pileup *pileup, const struct pileup_config *config,
                                   const struct snapshot *snapshot, struct result *result)
{
    if (isnan(config->dead_time_ns) || !(snapshot->period_ns > 0)) {
        choose(pileup, result, PILEUP_NONE, "The dead time or the laser period is unknown.");
        notices_add(&result->warnings, "pileup-uncorrected",
                    "Pile-up is not corrected: for these data the dead-time model needs "
                    "pileup.dead_time_ns and source.period_ns. Set them, or use "
                    "pileup.model=first-photon.");
        return;
    }
    choose(pileup, result, PILEUP_DEAD_TIME, "Set by pileup.dead_time_ns.");
    pileup->dead_bins = config->dead_time_ns / snapshot->bin_ns;
    result->pileup.dead_time_ns = config->dead_time_ns;
}

/* A model that was set is used as it is, but not in silence if the gaps say otherwise. */
static void check_against_gaps(const struct pileup *pileup, const struct snapshot *snapshot,
                               struct notices *warnings)
{
    const struct dead_time *measured = &pileup->measured;
    double slack = SETTING_SLACK * measured->bins + 1;
    bool agrees = pileup->model != PILEUP_FIRST_PHOTON &&
                  pileup->dead_bins >= measured->at_least_bins - slack &&
                  pileup->dead_bins <= pileup->recovery.middle_bins + slack;
    bool harmless = pileup->correction.guard > 0 || pileup->mu < HARMLESS_MU;
    if (measured->finding == DEAD_TIME_MEASURED && !agrees)
        notices_raise(warnings, harmless ? SEVERITY_NOTE : SEVERITY_DOUBT, "pileup-mismatch",
                      "The gaps between photons show a dead time of %.4g ns, which is not what the "
                      "settings say. Set pileup.model and pileup.dead_time_ns to auto, unless you "
                      "know better.",
                      measured->bins * snapshot->bin_ns);
}

static void measure_dead_time(struct pileup *pileup, const struct snapshot *snapshot,
                              bool remeasure)
{
    uint64_t gaps = snapshot->gaps.sampled;
    pileup->remeasured =
        remeasure || gaps < pileup->measured_gaps || gaps / 2 >= pileup->measured_gaps;
    if (!pileup->remeasured)
        return;
    struct blinding blinding = blinding_of(snapshot, true, &pileup->blinding_storage);
    pileup->measured = dead_time_measure(snapshot, &blinding);
    pileup->measured_gaps = gaps;
    pileup->added_bins = 0;
}

static void choose_model(struct pileup *pileup, const struct pileup_config *config,
                         const struct snapshot *snapshot, bool remeasure, struct result *result)
{
    bool has_pulses = snapshot->pulses > 0;
    if (config->model == PILEUP_NONE) {
        choose(pileup, result, PILEUP_NONE, "Set by pileup.model.");
        return;
    }
    if (!has_pulses && isnan(config->mu) && config->law.kind != LAW_TABLE) {
        choose_without_pulses(pileup, snapshot, result);
        return;
    }
    bool has_gaps = pileup->has_gaps = has_pulses && snapshot->period_ns > 0;
    if (has_gaps)
        measure_dead_time(pileup, snapshot, remeasure);
    bool dead_time_given = !isnan(config->dead_time_ns);
    if (config->model == PILEUP_FIRST_PHOTON) {
        choose(pileup, result, PILEUP_FIRST_PHOTON, "Set by pileup.model.");
    } else if (!has_pulses && isnan(config->mu)) {
        choose(pileup, result, PILEUP_FIRST_PHOTON, "pileup.law gives the photons per pulse.");
    } else if (!has_pulses && config->model == PILEUP_AUTO && !dead_time_given) {
        choose(pileup, result, PILEUP_FIRST_PHOTON, "pileup.mu is set, and no dead time.");
    } else if (dead_time_given || !has_gaps) {
        choose_given_dead_time(pileup, config, snapshot, result);
    } else {
        choose_from_gaps(pileup, snapshot, result);
    }
}

/* Returns the sum of counts over exposure. */
static double sum_light(struct pileup *pileup)
{
    double *exposure = pileup->exposure_storage.values;
    double *before = buffer_reserve(&pileup->light_storage, pileup->bins + 1);
    before[0] = 0;
    for (size_t k = 0; k < pileup->bins; k++) {
        double counts = pileup->counts[k];
        /* A photon proves that the channel was live, whatever a wrong dead time says. */
        if (counts > 0 && !(exposure[k] > 0))
            exposure[k] = counts;
        before[k + 1] = before[k] + (counts > 0 ? counts / exposure[k] : 0);
    }
    size_t bins = pileup->blinding.bins;
    pileup->light = (struct blinding){pileup->blinding.period, before[bins], bins, before};
    return before[pileup->bins];
}

/* The plain exposure, of one model and steady light. Returns as sum_light. */
static double expose(struct pileup *pileup, double pulses)
{
    const struct blinding *blinding = &pileup->blinding;
    double *exposure = pileup->exposure_storage.values, *scratch = pileup->recovery_storage.values;
    if (pileup->model == PILEUP_FIRST_PHOTON && pileup->dead_bins > 0) {
        /* Either model may hold, and no photon came where only one has the channel live. */
        exposure_dead_time(blinding, pulses, pileup->dead_bins, pileup->bins, exposure, scratch);
        exposure_first_photon(blinding, pulses, scratch);
        for (size_t k = 0; k < blinding->bins; k++)
            exposure[k] = fmin(exposure[k], scratch[k]);
    } else if (pileup->model == PILEUP_FIRST_PHOTON) {
        exposure_first_photon(blinding, pulses, exposure);
    } else if (pileup->model == PILEUP_DEAD_TIME) {
        exposure_dead_time(blinding, pulses, pileup->dead_bins, pileup->bins, exposure, scratch);
    } else if (pileup->model == PILEUP_PARALYSABLE) {
        pileup->paralysed = paralysis_expose(blinding, pulses, pileup->dead_bins,
                                             pileup->beyond_fold, pileup->bins, exposure);
    } else {
        for (size_t k = 0; k < pileup->bins; k++)
            exposure[k] = pulses;
    }
    return sum_light(pileup);
}

static double reweigh(struct pileup *pileup)
{
    for (size_t k = 0; k < pileup->bins; k++)
        pileup->exposure_storage.values[k] *=
            pileup->correction.exposure_factors[cell_of(&pileup->ladder, k)];
    return sum_light(pileup);
}

/* The number of pulses under which the counts stand for `mu` photons in each. */
static double implied_pulses(struct pileup *pileup, double photons, double mu)
{
    const struct blinding *blinding = &pileup->blinding;
    if (pileup->model == PILEUP_NONE)
        return photons / mu;
    if (pileup->model == PILEUP_FIRST_PHOTON)
        return blinding->total / -expm1(-mu);
    double high = photons / mu + blinding->total * ceil(pileup->dead_bins / blinding->period);
    double low = 0;
    for (size_t k = 0; k < blinding->bins; k++) {
        double time = (double)k;
        low = fmax(low, blinding_until(blinding, time) -
                            blinding_until(blinding, time - pileup->dead_bins));
    }
    for (int round = 0; round < 24; round++) {
        double middle = (low + high) / 2;
        if (expose(pileup, middle) > mu)
            low = middle;
        else
            high = middle;
    }
    return high;
}

/* Under another law than Poisson's, the ranks of the photons give their weights. */
static void expose_by_law(struct pileup *pileup, const struct pileup_config *config,
                          const struct snapshot *snapshot)
{
    double photons = (double)snapshot->photons;
    double *exposure = pileup->exposure_storage.values;
    pileup->mu = config->mu;
    if (snapshot->pulses > 0 || config->law.kind == LAW_TABLE) {
        double pulses = fmax((double)snapshot->pulses, photons + 0.5);
        pileup->mu = photon_law_mean(&config->law, photons / pulses);
    }
    photon_law_weights(&config->law, pileup->mu, pileup->counts, pileup->bins, exposure);
    for (size_t k = 0; k < pileup->bins; k++)
        exposure[k] = photons / (pileup->mu * exposure[k]);
    pileup->pulses = exposure[0];
}

static struct blindness blindness_of(const struct pileup *pileup, const struct snapshot *snapshot)
{
    return (struct blindness){pileup->model == PILEUP_FIRST_PHOTON, pileup->dead_bins,
                              snapshot->period_ns / snapshot->bin_ns};
}

/* A paralysable detector is told from the intervals, and then has no use for them. */
static void heed_intervals(struct pileup *pileup, const struct pileup_config *config,
                           const struct snapshot *snapshot, struct result *result)
{
    struct correction *correction = &pileup->correction;
    struct blindness blindness = blindness_of(pileup, snapshot);
    if (pileup->has_gaps && pileup->model != PILEUP_NONE)
        correction_decide(correction, config, snapshot, &blindness, pileup->remeasured);
    else
        *correction = (struct correction){0};
    if (pileup->model != PILEUP_DEAD_TIME)
        return;
    double dead_ns = pileup->dead_bins * snapshot->bin_ns;
    enum paralysis sign = correction->choice.paralysis;
    bool paralysed =
        sign == PARALYSIS_SHOWN ||
        (sign == PARALYSIS_POSSIBLE &&
         paralysis_shows_image(&pileup->blinding, (double)snapshot->pulses, pileup->dead_bins));
    if (config->model == PILEUP_PARALYSABLE)
        choose(pileup, result, PILEUP_PARALYSABLE, "Set by pileup.model.");
    else if (config->model == PILEUP_AUTO && isnan(config->guard_ns) && paralysed &&
             !correction->weighting.on)
        choose(
            pileup, result, PILEUP_PARALYSABLE,
            "The gaps between photons begin at %.4g ns, and photons that were missed prolong them.",
            dead_ns);
    if (pileup->model == PILEUP_PARALYSABLE) {
        correction->guard = 0;
        correction->weighting.on = correction->followed_only = false;
    }
}

static void expose_counted_pulses(struct pileup *pileup, const struct snapshot *snapshot)
{
    struct correction *correction = &pileup->correction;
    pileup->pulses = (double)snapshot->pulses;
    pileup->mu = expose(pileup, pileup->pulses);
    if (!correction_applies(correction))
        return;
    struct blindness blindness = blindness_of(pileup, snapshot);
    pileup->ladder = snapshot->intervals.ladder;
    correction_find(correction, snapshot, &blindness, pileup->count_storage.values,
                    pileup->exposure);
    pileup->mu = reweigh(pileup);
    if (correction->followed_only)
        pileup->cell_bins = (size_t)cell_bins(&pileup->ladder);
}

static void expose_at_given_mu(struct pileup *pileup, double photons, double mu)
{
    pileup->mu = mu;
    if (pileup->model == PILEUP_PARALYSABLE) {
        pileup->pulses = paralysis_expose_at(&pileup->blinding, mu, pileup->dead_bins, pileup->bins,
                                             pileup->exposure_storage.values);
        sum_light(pileup);
        return;
    }
    pileup->pulses = isnan(mu) ? 1 : implied_pulses(pileup, photons, mu);
    expose(pileup, pileup->pulses);
}

/* Behind a router the gaps end with the photons of all channels, and so with all their light. */
static void measure_recovery(struct pileup *pileup, const struct snapshot *snapshot)
{
    pileup->recovery =
        (struct recovery){.middle_bins = pileup->measured.bins, .afterpulse_probability = NAN};
    if (pileup->measured.finding != DEAD_TIME_MEASURED || pileup->model == PILEUP_NONE)
        return;
    struct buffer storage = {0};
    struct blinding light = pileup->light;
    if (snapshot->blinding_counts) {
        const struct blinding *all = &pileup->blinding;
        double *values = buffer_reserve(&storage, 3 * snapshot->bins + 1);
        exposure_dead_time(all, pileup->pulses, pileup->measured.bins, all->bins, values,
                           values + all->bins);
        for (size_t k = 0; k < all->bins; k++)
            values[k] = (all->before[k + 1] - all->before[k]) / fmax(values[k], 1);
        light = blinding_from(values, all->bins, all->period, values + all->bins);
    }
    pileup->recovery = recovery_measure(
        &snapshot->gaps, &pileup->measured, &pileup->blinding, &light,
        pileup->correction.light.variance + pileup->correction.light.flicker, snapshot->bin_ns);
    buffer_free(&storage);
}

void pileup_update(struct pileup *pileup, const struct pileup_config *config,
                   const struct snapshot *snapshot, bool remeasure, struct result *result)
{
    pileup->bins = snapshot->bins;
    double *counts = buffer_reserve(&pileup->count_storage, snapshot->bins);
    for (size_t k = 0; k < snapshot->bins; k++)
        counts[k] = (double)snapshot->counts[k];
    pileup->counts = counts;
    pileup->exposure = buffer_reserve(&pileup->exposure_storage, snapshot->bins);
    pileup->recoveries = buffer_reserve(&pileup->recovery_storage, snapshot->bins);
    pileup->dead_bins = pileup->dead_error_bins = 0;
    pileup->cell_bins = 1;
    pileup->has_gaps = pileup->start_afresh = false;
    pileup->remeasured = remeasure;
    pileup->paralysed = (struct paralysed){0};

    choose_model(pileup, config, snapshot, remeasure, result);
    if (pileup->remeasured)
        pileup->beyond_fold = pileup->fold_undecided = false;
    pileup->blinding =
        blinding_of(snapshot, pileup->model == PILEUP_DEAD_TIME || pileup->dead_bins > 0,
                    &pileup->blinding_storage);
    if (pileup->model == PILEUP_FIRST_PHOTON && config->law.kind != LAW_POISSON &&
        !snapshot->blinding_counts) {
        pileup->correction = (struct correction){0};
        pileup->has_gaps = false;
        expose_by_law(pileup, config, snapshot);
        sum_light(pileup);
        return;
    }
    heed_intervals(pileup, config, snapshot, result);
    /* The fit refines a dead time only where the exposure follows from it in the plain way. */
    if (pileup->model == PILEUP_PARALYSABLE || pileup->correction.followed_only)
        pileup->dead_error_bins = 0;
    if (snapshot->pulses > 0)
        expose_counted_pulses(pileup, snapshot);
    else
        expose_at_given_mu(pileup, (double)snapshot->photons, config->mu);
    if (pileup->has_gaps && pileup->remeasured)
        measure_recovery(pileup, snapshot);
    if (pileup->has_gaps && (config->model == PILEUP_FIRST_PHOTON || !isnan(config->dead_time_ns)))
        check_against_gaps(pileup, snapshot, &result->warnings);
    else if (pileup->has_gaps && pileup->measured.finding == DEAD_TIME_MEASURED &&
             pileup->measured.gradual) {
        pileup->dead_error_bins = 0;
        result->pileup.dead_time_ns = pileup->recovery.middle_bins * snapshot->bin_ns;
    }
}

void pileup_lengthen(struct pileup *pileup, double added_bins)
{
    pileup->added_bins = added_bins;
    pileup->dead_bins = pileup->measured.bins + added_bins;
    pileup->mu = expose(pileup, pileup->pulses);
    if (pileup->correction.weighting.on)
        pileup->mu = reweigh(pileup);
}

void pileup_cross_fold(struct pileup *pileup)
{
    pileup->beyond_fold = !pileup->beyond_fold;
    pileup->mu = expose(pileup, pileup->pulses);
    pileup->start_afresh = true;
}

void pileup_free(struct pileup *pileup)
{
    buffer_free(&pileup->recovery_storage);
    buffer_free(&pileup->count_storage);
    buffer_free(&pileup->exposure_storage);
    buffer_free(&pileup->blinding_storage);
    buffer_free(&pileup->light_storage);
}
