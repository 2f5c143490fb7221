#include "daemon/estimate/estimator.h"

#include "daemon/estimate/pileup.h"

struct estimator {
    struct pileup pileup;
    struct density_estimator *density;
};

struct estimator *estimator_create(void)
{
    struct estimator *estimator = allocate(1, sizeof *estimator);
    estimator->density = density_estimator_create();
    return estimator;
}

void estimator_destroy(struct estimator *estimator)
{
    if (!estimator)
        return;
    pileup_free(&estimator->pileup);
    density_estimator_destroy(estimator->density);
    free(estimator);
}

static void start_result(const struct snapshot *snapshot, struct result *result)
{
    *result = (struct result){
        .channel = snapshot->channel,
        .photons = snapshot->photons + snapshot->unplaced_photons,
        .unplaced_photons = snapshot->unplaced_photons,
        .cycles = snapshot->pulses,
        .duration_s = snapshot->duration_s,
        .mu = NAN,
        .pileup = {.model = PILEUP_NONE, .dead_time_ns = NAN, .reason = "No photons to correct."},
        .irf = {.model = IRF_NONE, .shift_ns = NAN, .fwhm_ns = NAN},
        .phasor = {NAN, NAN, NAN},
    };
}

void estimator_update(struct estimator *estimator, const struct estimate_config *config,
                      const struct snapshot *snapshot, const struct irf_curve *irf, bool reselect,
                      struct result *result)
{
    (void)irf;
    start_result(snapshot, result);
    if (snapshot->photons == 0) {
        if (snapshot->unplaced_photons > 0)
            notices_add(&result->warnings, "no-sync",
                        "Photons arrive but no sync does, so they have no arrival time. Check the "
                        "sync cable and its trigger level.");
        return;
    }
    struct pileup *pileup = &estimator->pileup;
    pileup_update(pileup, &config->pileup, snapshot, reselect, result);
    result->mu = pileup->mu;
    struct observation observation = {
        .bins = snapshot->bins,
        .bin_ns = snapshot->bin_ns,
        .period_ns = snapshot->from_arrivals ? 0 : snapshot->period_ns,
        .end_bin = snapshot->bins,
        .counts = pileup->counts,
        .exposure = pileup->exposure,
        .from_arrivals = snapshot->from_arrivals,
        .pileup = pileup->model,
        .mu = pileup->mu,
        .law = &config->pileup.law,
        .response = {.model = config->irf.model == IRF_EXPONENTIAL ? IRF_EXPONENTIAL : IRF_NONE,
                     .tau_ns = config->irf.tau_ns},
        .mean_lifetime_ns = NAN,
    };
    density_estimate(estimator->density, &config->density, &observation, reselect, &result->density,
                     &result->warnings);
}

bool irf_from_snapshot(const struct estimate_config *config, const struct snapshot *snapshot,
                       struct irf_curve *irf, struct notice *error)
{
    if (snapshot->photons == 0)
        return fail(error, "no-photons", "Channel %u has no photons with a sync to make an IRF of.",
                    snapshot->channel);
    /* pileup.mu describes the sample, not the IRF. */
    struct pileup_config pileup_config = config->pileup;
    pileup_config.mu = NAN;
    struct pileup pileup = {0};
    struct result result = {0};
    pileup_update(&pileup, &pileup_config, snapshot, true, &result);

    *irf = (struct irf_curve){.bins = snapshot->bins,
                              .counts = allocate(snapshot->bins, sizeof(double)),
                              .bin_ns = snapshot->bin_ns};
    for (size_t k = 0; k < snapshot->bins; k++) {
        if (pileup.counts[k] > 0)
            irf->counts[k] = pileup.counts[k] / pileup.exposure[k] * pileup.pulses;
    }
    pileup_free(&pileup);
    return true;
}
