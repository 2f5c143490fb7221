#include "daemon/estimate/slice/basis.h"

/* Light that has grown by this factor may need another guard. */
static const double BRIGHTER = 1.5;
/* With twice the photons or more, no guard that is needed raises the error by this factor. */
static const double GUARD_COST_MAX = 2;
/* While the mean lifetime stays within this share, the sample is the same, and a doubt is real. */
static const double SAME_MEAN = 0.05;

/* The instrument stays as it is while the sample changes. A run that mixes many decays can tell
 * less of it than its beginning did, and its intervals look like a faulty detector's. */
bool basis_gives_way(const struct basis *basis, const struct basis *later)
{
    if (basis->quality != QUALITY_GOOD || later->brightness > BRIGHTER * basis->brightness)
        return true;
    if (fabs(later->mean_ns / basis->mean_ns - 1) < SAME_MEAN)
        return later->quality != QUALITY_GOOD ||
               later->relative_error < GUARD_COST_MAX * basis->relative_error;
    return later->quality == QUALITY_GOOD && later->relative_error < basis->relative_error;
}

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
    struct snapshot sample = *snapshot;
    sample.for_slices = true;
    struct result result;
    basis->estimator = estimator_create();
    estimator_update(basis->estimator, &plain, &sample, irf, true, &result);

    const struct pileup *pileup = &basis->estimator->pileup;
    basis->bin_ns = snapshot->bin_ns;
    basis->photons = snapshot->photons;
    basis->quality = result_quality(&result);
    basis->mean_ns = result.lifetime.mean_ns;
    basis->relative_error = result.lifetime.mean_err_ns / result.lifetime.mean_ns;
    basis->brightness =
        pileup->light.before[pileup->bins] * (1 + pileup->correction.light.variance);
    basis->follows_brightness = config->pileup.brightness == BRIGHTNESS_AUTO &&
                                pileup->model != PILEUP_PARALYSABLE && pileup->model != PILEUP_NONE;
    basis->own_exposure =
        snapshot->pulses > 0 && snapshot->period_ns > snapshot->bin_ns &&
        (pileup->model != PILEUP_FIRST_PHOTON || config->pileup.law.kind == LAW_POISSON);
    basis->waking = waking_of(pileup, snapshot);
}
