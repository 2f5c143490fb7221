#include "daemon/estimate/pileup/pileup.h"

#include "daemon/estimate/density/photon_law.h"
#include "daemon/estimate/pileup/model.h"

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
    if (pileup->pulses > 0 || config->law.kind == LAW_TABLE) {
        double pulses = fmax(pileup->pulses, photons + 0.5);
        pileup->mu = photon_law_mean(&config->law, photons / pulses);
    }
    photon_law_weights(&config->law, pileup->mu, pileup->counts, pileup->bins, exposure);
    for (size_t k = 0; k < pileup->bins; k++)
        exposure[k] = photons / (pileup->mu * exposure[k]);
    pileup->pulses = exposure[0];
}

static void expose_counted_pulses(struct pileup *pileup, const struct snapshot *snapshot)
{
    struct correction *correction = &pileup->correction;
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
    pileup->has_gaps = pileup->assumed = pileup->start_afresh = pileup->may_drop_pulses = false;
    pileup->remeasured = remeasure;
    pileup->paralysed = (struct paralysed){0};

    pileup_choose_model(pileup, config, snapshot, remeasure, result);
    if (pileup->remeasured)
        pileup->beyond_fold = pileup->fold_undecided = pileup->drops_pulses = false;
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
    pileup_heed_intervals(pileup, config, snapshot, result);
    /* The fit refines a dead time only where the exposure follows from it in the plain way. */
    if (pileup->model == PILEUP_PARALYSABLE || pileup->correction.followed_only)
        pileup->dead_error_bins = 0;
    if (pileup->pulses > 0)
        expose_counted_pulses(pileup, snapshot);
    else
        expose_at_given_mu(pileup, (double)snapshot->photons, config->mu);
    if (pileup->has_gaps && pileup->remeasured)
        measure_recovery(pileup, snapshot);
    if (pileup->has_gaps && (config->model == PILEUP_FIRST_PHOTON || config->model == PILEUP_NONE ||
                             !isnan(config->dead_time_ns)))
        pileup_check_settings(pileup, snapshot, &result->warnings);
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

void pileup_try_dropping(struct pileup *pileup, bool dropped)
{
    pileup->model = dropped ? PILEUP_NONE : PILEUP_FIRST_PHOTON;
    pileup->mu = expose(pileup, pileup->pulses);
    if (!dropped && pileup->correction.weighting.on)
        pileup->mu = reweigh(pileup);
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
