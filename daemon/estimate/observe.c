#include "daemon/estimate/observe.h"

#include <string.h>

struct observation observe(struct estimator *estimator, const struct estimate_config *config,
                           const struct snapshot *snapshot, size_t laser, size_t left_out)
{
    const struct instrument *instrument = &estimator->instrument;
    const struct pileup *pileup = &estimator->pileup;
    struct decay_model model = has_model(&estimator->lifetime) ? estimator->lifetime.fit.model
                                                               : instrument_guess(instrument);
    struct bins bins =
        recorded_bins(&instrument->recorded, bins_of(pileup), left_out, &estimator->bin_storage);
    struct range range =
        snapshot->from_arrivals ? (struct range){0, bins.count} : instrument->chosen;
    return (struct observation){
        .bins = bins.count,
        .bin_ns = snapshot->bin_ns,
        .period_ns = model_period(&instrument->shape, &model) * snapshot->bin_ns,
        .first_bin = range.first,
        .end_bin = range.end,
        .counts = bins.counts,
        .exposure = bins.exposure,
        .from_arrivals = snapshot->from_arrivals,
        .pileup = pileup->model,
        .mu = pileup->mu,
        .law = &config->pileup.law,
        .blinded_by_others = snapshot->blinding_counts != NULL || bins.counts != pileup->counts,
        .response = instrument_response(instrument, &config->irf, &model, laser),
        .delay_fitted = is_free(&model.lasers[laser].parameters[SHIFT]),
        .width_fitted = is_free(&model.lasers[laser].parameters[LOG_SIGMA]),
        .background = snapshot->from_arrivals ? 0 : fmax(model.shared[BACKGROUND].value, 0),
        .mean_lifetime_ns = NAN,
        .longest_lifetime_ns = NAN,
        .poor_fit = true,
    };
}

/* Counts less the other light scatter as all the light does. With their exposure cut to the laser's
 * share, they scatter as its own counts would. Where it has the smaller share, the model fills in.
 */
const double *observe_alone(struct estimator *estimator, size_t laser,
                            struct observation *observation)
{
    struct lifetime_fit *state = &estimator->lifetime;
    struct decay_model model = state->fit.model;
    if (!estimator->light || (model.laser_count == 1 && !has_term(&model.lasers[0], SCATTER)))
        return estimator->light;
    for (size_t i = 0; i < model.laser_count; i++) {
        model.lasers[i].parameters[SCATTER] = fixed_at(0);
        model.lasers[i].components = i == laser ? model.lasers[i].components : 0;
    }
    size_t bins = observation->bins;
    double *own =
        memset(buffer_reserve(&estimator->own_storage, 3 * bins), 0, 3 * bins * sizeof *own);
    double *counts = own + bins;
    double *exposure = counts + bins;
    struct range range = estimator->instrument.fitted;
    model_per_bin(&state->problem, &model, range, own);
    for (size_t k = range.first; k < range.end; k++) {
        double mine = fmax(own[k], 0);
        double other = fmax(estimator->light[k] - mine, 0);
        double share = other > 0 ? mine / (mine + other) : 1;
        exposure[k] = share * observation->exposure[k];
        counts[k] = other > mine ? mine * exposure[k]
                                 : share * observation->counts[k] - other * exposure[k];
    }
    observation->counts = counts;
    observation->exposure = exposure;
    observation->blinded_by_others = true;
    return own;
}
