#include "daemon/estimate/report.h"

#include "daemon/estimate/fit/fit_checks.h"

/* The counts with what the fit has learnt of the instrument, or without a fit, what was guessed. */
static struct observation observe(const struct estimator *estimator,
                                  const struct estimate_config *config,
                                  const struct snapshot *snapshot)
{
    const struct instrument *instrument = &estimator->instrument;
    const struct lifetime_fit *lifetime = &estimator->lifetime;
    struct decay_model guess = {
        .parameters = {[SHIFT] = instrument->shift, [LOG_SIGMA] = instrument->log_sigma}};
    const struct decay_model *model = has_model(lifetime) ? &lifetime->fit.model : &guess;
    struct range range =
        snapshot->from_arrivals ? (struct range){0, snapshot->bins} : instrument->chosen;
    return (struct observation){
        .bins = snapshot->bins,
        .bin_ns = snapshot->bin_ns,
        .period_ns = instrument->shape.period * snapshot->bin_ns,
        .first_bin = range.first,
        .end_bin = range.end,
        .counts = estimator->pileup.counts,
        .exposure = estimator->pileup.exposure,
        .from_arrivals = snapshot->from_arrivals,
        .pileup = estimator->pileup.model,
        .mu = estimator->pileup.mu,
        .law = &config->pileup.law,
        .blinded_by_others = snapshot->blinding_counts != NULL,
        .response = instrument_response(instrument, &config->irf, model),
        .delay_fitted = is_free(&model->parameters[SHIFT]),
        .width_fitted = is_free(&model->parameters[LOG_SIGMA]),
        .background = snapshot->from_arrivals ? 0 : fmax(model->parameters[BACKGROUND].value, 0),
        .mean_lifetime_ns = NAN,
        .longest_lifetime_ns = NAN,
        .poor_fit = true,
    };
}

/* Counts over exposure are noisy where few pulses are live, and a converter may miss part of the
 * period. A good fit has neither fault. */
static double fitted_mu(const struct estimator *estimator, const struct snapshot *snapshot)
{
    const struct decay_model *model = &estimator->lifetime.fit.model;
    const struct instrument *instrument = &estimator->instrument;
    if (snapshot->pulses == 0 || instrument->shape.period == 0 ||
        !instrument_sees_rise(instrument) || decay_light(model) > 2 * estimator->pileup.mu)
        return estimator->pileup.mu;
    return decay_light(model) + model->parameters[BACKGROUND].value * instrument->shape.period;
}

/* Returns whether the fit is poor. */
static bool report_lifetime(struct estimator *estimator, const struct estimate_config *config,
                            const struct snapshot *snapshot, const struct fitted_bins *fitted,
                            struct result *result)
{
    const struct instrument *instrument = &estimator->instrument;
    struct lifetime_fit *state = &estimator->lifetime;
    struct goodness goodness = residuals_goodness(fitted, free_parameter_count(&state->fit.model));
    bool poor = fit_is_poor(state, goodness);
    struct lifetime *lifetime = &result->lifetime;
    *lifetime = lifetime_of(state, instrument, poor ? sqrt(fmax(goodness.chi2_reduced, 1)) : 1);
    lifetime->chi2_reduced = goodness.chi2_reduced;
    lifetime->uncorrected_mean_ns = lifetime->mean_ns;
    if (estimator->pileup.model != PILEUP_NONE)
        lifetime->uncorrected_mean_ns =
            lifetime_uncorrected(state, &config->fit, instrument, snapshot->from_arrivals) *
            snapshot->bin_ns;

    if (!poor)
        result->mu = fitted_mu(estimator, snapshot);
    residuals_phasor(fitted, decay_light(&state->fit.model), result);
    return poor;
}

static void report_fit(struct estimator *estimator, const struct estimate_config *config,
                       const struct snapshot *snapshot, const struct fitted_decay *decay,
                       struct observation *observation, struct result *result)
{
    const struct instrument *instrument = &estimator->instrument;
    struct lifetime_fit *state = &estimator->lifetime;
    struct fitted_bins fitted = {observation, decay->range, decay->light};
    result->irf.model = instrument->shape.model;
    if (has_model(state))
        result->irf.shift_ns = state->fit.model.parameters[SHIFT].value * snapshot->bin_ns;
    if (has_model(state) || !is_free(&instrument->log_sigma))
        result->irf.fwhm_ns = instrument_fwhm_ns(instrument, &observation->response);
    result->curves =
        residuals_curves(&fitted, (size_t)config->fit.curve_points, &estimator->curve_storage);
    if (state->outcome == FIT_FOUND)
        observation->poor_fit = report_lifetime(estimator, config, snapshot, &fitted, result);
    pileup_finish(&estimator->pileup, snapshot, decay, result);
    if (state->outcome == FIT_FOUND)
        check_lifetime(state, instrument, &result->lifetime, observation->poor_fit,
                       &result->warnings);
    else
        explain_no_lifetime(state, instrument, &result->warnings);
}

void report(struct estimator *estimator, const struct estimate_config *config,
            const struct snapshot *snapshot, const struct fitted_decay *decay, bool reselect,
            struct result *result)
{
    result->mu = estimator->pileup.mu;
    struct observation observation = observe(estimator, config, snapshot);
    report_fit(estimator, config, snapshot, decay, &observation, result);
    const struct lifetime *lifetime = &result->lifetime;
    if (lifetime->component_count > 0) {
        observation.mean_lifetime_ns = lifetime->mean_ns;
        observation.longest_lifetime_ns =
            lifetime->components[lifetime->component_count - 1].tau_ns;
    }

    enum fit_outcome outcome = estimator->lifetime.outcome;
    if (snapshot->from_arrivals || (outcome != FIT_NO_DATA && outcome != FIT_NO_DECAY))
        density_estimate(estimator->density, &config->density, &observation, reselect,
                         &result->density, &result->warnings);
}
