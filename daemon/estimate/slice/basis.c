#include "daemon/estimate/slice/basis.h"

void basis_free(struct basis *basis)
{
    estimator_destroy(basis->estimator);
    *basis = (struct basis){0};
}

void basis_update(struct basis *basis, const struct estimate_config *config,
                  const struct snapshot *snapshot, const struct irf_curve *irf)
{
    basis_free(basis);
    if (snapshot->photons == 0)
        return;
    /* Nobody sees this density, so it is the cheapest. */
    struct estimate_config plain = *config;
    plain.density.method = DENSITY_TRIG;
    plain.density.dimension = 1;
    struct result result;
    basis->estimator = estimator_create();
    estimator_update(basis->estimator, &plain, snapshot, irf, true, &result);

    const struct pileup *pileup = &basis->estimator->pileup;
    basis->bin_ns = snapshot->bin_ns;
    basis->photons = snapshot->photons;
    basis->quality = result_quality(&result);
    basis->relative_error = result.lifetime.mean_err_ns / result.lifetime.mean_ns;
    basis->follows_brightness = config->pileup.brightness == BRIGHTNESS_AUTO &&
                                pileup->model != PILEUP_PARALYSABLE && pileup->model != PILEUP_NONE;
    basis->own_exposure =
        snapshot->pulses > 0 && snapshot->period_ns > snapshot->bin_ns &&
        (pileup->model != PILEUP_FIRST_PHOTON || config->pileup.law.kind == LAW_POISSON);
    basis->waking = waking_of(pileup, snapshot);
}
