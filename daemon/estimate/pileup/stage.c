#include "daemon/estimate/pileup/stage.h"

#include "daemon/estimate/estimator.h"
#include "daemon/estimate/pileup/rate_checks.h"

/* Shares of a bin's exposure: a change that is worth making, and one that needs another fit. */
static const double EXPOSURE_CHANGE_NOTICED = 1e-4, EXPOSURE_CHANGE_LINEAR = 0.01;
static const int ROUNDS_MAX = 3;

/* Under much light and a fast decay, the counts tell a measured dead time more finely than the gaps
 * did. The fit sees that to first order only, so a large change is followed by another round. */
bool pileup_follow_fit(struct pileup *pileup, const struct fitted_decay *decay, int round)
{
    if (pileup->dead_error_bins == 0)
        return false;
    double change = fabs(decay->added_dead_bins - pileup->added_bins) * decay->most_recovering;
    if (change > EXPOSURE_CHANGE_NOTICED)
        pileup_lengthen(pileup, decay->added_dead_bins);
    return change >= EXPOSURE_CHANGE_LINEAR && round + 1 < ROUNDS_MAX;
}

void pileup_finish(const struct pileup *pileup, const struct snapshot *snapshot,
                   const struct fitted_decay *decay, struct result *result)
{
    (void)decay;
    if (pileup->dead_error_bins > 0)
        result->pileup.dead_time_ns = pileup->dead_bins * snapshot->bin_ns;
    check_saturation(snapshot, pileup, &result->warnings);
    check_steadiness(snapshot, pileup, &result->warnings);
}

bool irf_from_snapshot(const struct estimate_config *config, const struct snapshot *snapshot,
                       struct irf_curve *irf, struct notice *error)
{
    if (snapshot->photons == 0)
        return fail(error, "no-photons", "Channel %u has no photons with a sync to make an IRF of.",
                    snapshot->key.channel);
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
