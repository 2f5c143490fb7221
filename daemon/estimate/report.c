#include "daemon/estimate/report.h"

#include "daemon/estimate/fit/fit_checks.h"
#include "daemon/estimate/fit/residuals.h"
#include "daemon/estimate/observe.h"

/* Beyond this the fit is no guide to mu or the density; a good converter's ripple stays below. */
static const double POOR_CHI2 = 1.25;

/* Counts over exposure are noisy where few pulses are live, and a converter may miss part of the
 * period. A good fit has neither fault. */
static double mu_of(const struct estimator *estimator, const struct snapshot *snapshot, bool poor)
{
    const struct decay_model *model = &estimator->lifetime.fit.model;
    const struct instrument *instrument = &estimator->instrument;
    double period = instrument->shape.period;
    double counted = estimator->pileup.mu;
    if (is_folded(&instrument->recorded) && snapshot->period_ns > 0)
        counted *= period * snapshot->bin_ns / snapshot->period_ns;
    if (poor || snapshot->pulses == 0 || period == 0 || !instrument_sees_rise(instrument))
        return counted;
    double light = 0;
    for (size_t i = 0; i < model->laser_count; i++)
        light += decay_light(&model->lasers[i]) + model->lasers[i].parameters[SCATTER].value;
    return light > 2 * counted ? counted : light + model->shared[BACKGROUND].value * period;
}

/* Gives each gate its lifetime and its warnings. Returns whether the fit is poor. */
static bool report_gates(struct estimator *estimator, const struct estimate_config *config,
                         const struct snapshot *snapshot)
{
    const struct instrument *instrument = &estimator->instrument;
    struct lifetime_fit *state = &estimator->lifetime;
    struct gating *gating = &estimator->gating;
    struct observation seen =
        observe(estimator, config, snapshot, 0, instrument->recorded.bad.count);
    struct fitted_bins fitted = {&seen, instrument->fitted, estimator->light};
    bool found = state->outcome == FIT_FOUND;
    double chi2 = found ? residuals_chi2(&fitted, estimator->pileup.cell_bins,
                                         free_parameter_count(&state->fit.model))
                        : NAN;
    bool poor = !found;
    for (size_t i = 0; i < gating->count; i++) {
        struct gate *gate = &gating->gates[i];
        size_t laser = gating->lasers[i];
        if (!found || !lifetime_is_found(state, laser)) {
            explain_no_lifetime(state, instrument, laser, &gate->warnings);
            continue;
        }
        struct misfit misfit = misfit_of(state, laser);
        gate->lifetime = lifetime_of(state, instrument, laser, misfit);
        gate->lifetime.chi2_reduced = chi2;
        gate->lifetime.uncorrected_mean_ns = gate->lifetime.mean_ns;
        check_lifetime(state, instrument, &config->irf, laser, &gate->lifetime, misfit,
                       &gate->warnings);
        poor = misfit.gross || (misfit.dispersion > 1 && chi2 > POOR_CHI2);
    }
    if (found && estimator->pileup.model != PILEUP_NONE) {
        double means[LASERS_MAX];
        lifetime_uncorrected(state, instrument, snapshot, means);
        for (size_t i = 0; i < gating->count; i++)
            gating->gates[i].lifetime.uncorrected_mean_ns =
                means[gating->lasers[i]] * snapshot->bin_ns;
    }
    return poor;
}

/* The error that the pile-up correction has added to the result's holds for every gate. */
static void share_added_error(struct gating *gating, const struct lifetime *widened)
{
    struct lifetime *main = &gating->gates[gating->main].lifetime;
    if (main->component_count == 0)
        return;
    double added = fmax(pow(widened->mean_err_ns, 2) - pow(main->mean_err_ns, 2), 0);
    for (struct gate *gate = gating->gates; gate < gating->gates + gating->count; gate++)
        gate->lifetime.mean_err_ns = hypot(gate->lifetime.mean_err_ns,
                                           sqrt(added) * gate->lifetime.mean_ns / widened->mean_ns);
    *main = *widened;
}

static void report_irf_and_curves(struct estimator *estimator, const struct estimate_config *config,
                                  const struct snapshot *snapshot, size_t laser,
                                  struct result *result)
{
    const struct instrument *instrument = &estimator->instrument;
    const struct decay_model *model = &estimator->lifetime.fit.model;
    struct observation seen = observe(estimator, config, snapshot, laser, 0);
    result->irf.model = seen.response.model;
    if (estimator->light)
        result->irf.shift_ns = model->lasers[laser].parameters[SHIFT].value * snapshot->bin_ns;
    if (seen.response.model == IRF_MEASURED)
        result->irf.fwhm_ns = instrument->lasers[laser].measured->fwhm * snapshot->bin_ns;
    else if (estimator->light || !seen.width_fitted)
        result->irf.fwhm_ns = response_fwhm_ns(&seen.response);

    bad_bins_tell(&instrument->recorded.bad, &seen, estimator->light, instrument->fitted,
                  &result->warnings);

    struct response responses[LASERS_MAX];
    for (size_t i = 0; i < estimator->gating.count; i++)
        responses[i] =
            instrument_response(instrument, &config->irf, model, estimator->gating.lasers[i]);
    struct fitted_bins fitted = {&seen, instrument->fitted, estimator->light};
    result->curves = residuals_curves(&fitted, responses, estimator->gating.count,
                                      (size_t)config->fit.curve_points, &estimator->curve_storage);
}

static void report_phasor(struct estimator *estimator, const struct estimate_config *config,
                          const struct snapshot *snapshot, size_t laser, struct result *result)
{
    const struct instrument *instrument = &estimator->instrument;
    struct observation seen =
        observe(estimator, config, snapshot, laser, instrument->recorded.bad.count);
    /* A period that was fitted would make the frequency jitter. */
    seen.period_ns = instrument->shape.period * snapshot->bin_ns;
    struct fitted_bins fitted = {&seen, instrument->fitted, observe_alone(estimator, laser, &seen)};
    residuals_phasor(&fitted, decay_light(&estimator->lifetime.fit.model.lasers[laser]), result);
}

/* A bump stays in: the density is there to show what nobody expected. */
static void report_density(struct estimator *estimator, const struct estimate_config *config,
                           const struct snapshot *snapshot, size_t laser, bool poor, bool reselect,
                           struct result *result)
{
    const struct bad_bins *bad = &estimator->instrument.recorded.bad;
    const struct lifetime *lifetime = &result->lifetime;
    struct observation seen = observe(estimator, config, snapshot, laser, bad->spike_count);
    observe_alone(estimator, laser, &seen);
    if (lifetime->component_count > 0) {
        seen.mean_lifetime_ns = lifetime->mean_ns;
        seen.longest_lifetime_ns = lifetime->components[lifetime->component_count - 1].tau_ns;
        seen.poor_fit = poor;
    }
    density_estimate(estimator->density, &config->density, &seen, reselect, &result->density,
                     &result->warnings);
}

void report(struct estimator *estimator, const struct estimate_config *config,
            const struct snapshot *snapshot, bool reselect, struct result *result)
{
    struct gating *gating = &estimator->gating;
    size_t laser_before = gating->lasers[gating->main];
    gating_update(gating, &estimator->lifetime, &estimator->instrument, snapshot,
                  &result->warnings);
    size_t laser = gating->lasers[gating->main];
    bool poor = report_gates(estimator, config, snapshot);
    result->lifetime = gating->gates[gating->main].lifetime;
    result->mu = mu_of(estimator, snapshot, poor);
    pileup_finish(&estimator->pileup, snapshot, &estimator->decay, result);
    share_added_error(gating, &result->lifetime);
    notices_merge(&result->warnings, &gating->gates[gating->main].warnings);
    if (gating->count > 1) {
        result->gate_count = gating->count;
        result->gates = gating->gates;
        result->main_gate = gating->main;
    }

    report_irf_and_curves(estimator, config, snapshot, laser, result);
    if (result->lifetime.component_count > 0)
        report_phasor(estimator, config, snapshot, laser, result);
    enum fit_outcome outcome = estimator->lifetime.outcome;
    if (snapshot->from_arrivals || (outcome != FIT_NO_DATA && outcome != FIT_NO_DECAY))
        report_density(estimator, config, snapshot, laser, poor, reselect || laser != laser_before,
                       result);
}
