#include "daemon/estimate/estimator.h"

#include <gsl/gsl_errno.h>

#include "daemon/estimate/fit/sharing.h"
#include "daemon/estimate/repeats.h"
#include "daemon/estimate/report.h"

/* Every status and allocation of GSL's is checked; its own handler would end the host program. */
__attribute__((constructor)) static void keep_gsl_from_aborting(void)
{
    gsl_set_error_handler_off();
}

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
    instrument_free(&estimator->instrument);
    lifetime_fit_free(&estimator->lifetime);
    buffer_free(&estimator->light_storage);
    buffer_free(&estimator->unfolded_storage);
    buffer_free(&estimator->bin_storage);
    buffer_free(&estimator->own_storage);
    buffer_free(&estimator->curve_storage);
    density_estimator_destroy(estimator->density);
    free(estimator);
}

static void start_result(const struct snapshot *snapshot, struct result *result)
{
    *result = (struct result){
        .channel = snapshot->key.channel,
        .photons = snapshot->photons + snapshot->unplaced_photons,
        .unplaced_photons = snapshot->unplaced_photons,
        .cycles = snapshot->pulses,
        .duration_s = snapshot->duration_s,
        .mu = NAN,
        .pileup = pileup_report_empty(),
        .irf = {.model = IRF_NONE, .shift_ns = NAN, .fwhm_ns = NAN},
        .phasor = {NAN, NAN, NAN},
    };
}

static void explain_no_photons(const struct snapshot *snapshot, struct notices *warnings)
{
    if (snapshot->unplaced_photons > 0)
        notices_fail(warnings, "no-sync",
                     "Photons arrive but no sync does, so they have no arrival time. Check the "
                     "sync cable and its trigger level.");
    else
        notices_fail(warnings, "too-few-photons",
                     "There are no photons. Check the light, the detector and its trigger level.");
}

/* From the counts to their exposure, the range to fit and starting values. */
static void prepare(struct estimator *estimator, const struct estimate_config *config,
                    const struct snapshot *snapshot, const struct irf_curve *irf, bool reselect,
                    struct result *result)
{
    struct pileup *pileup = &estimator->pileup;
    pileup_update(pileup, &config->pileup, snapshot, reselect, result);
    instrument_update(&estimator->instrument, config, snapshot, pileup, irf, &result->warnings);
}

/* The model's light back on the snapshot's own bins. */
static void unfold(struct estimator *estimator, struct fitted_decay *decay)
{
    const struct recorded *recorded = &estimator->instrument.recorded;
    struct range fitted = decay->range;
    double *light = buffer_reserve(&estimator->unfolded_storage, estimator->pileup.bins);
    decay->range = recorded->folded;
    for (size_t k = decay->range.first; k < decay->range.end; k++) {
        size_t bin = folded_bin(k, recorded->period);
        light[k] = decay->light[bin >= fitted.first && bin < fitted.end ? bin : fitted.end - 1];
    }
    decay->light = light;
}

static struct fitted_decay fitted_decay(struct estimator *estimator)
{
    struct lifetime_fit *state = &estimator->lifetime;
    const struct recorded *recorded = &estimator->instrument.recorded;
    struct fitted_decay decay = {.range = estimator->instrument.fitted};
    estimator->light = NULL;
    if (!has_model(state))
        return decay;
    double *light = buffer_reserve(&estimator->light_storage, recorded->bins);
    model_per_bin(&state->problem, &state->fit.model, decay.range, light);
    likelihood_refine(&state->problem, &state->fit, decay.range, light);
    decay.light = estimator->light = light;
    decay.components = state->fit.model.lasers[0].components;
    decay.other_terms = (size_t)has_term(&state->fit.model.lasers[0], RISE) +
                        has_term(&state->fit.model.lasers[0], TAIL);
    decay.added_dead_bins = state->fit.model.shared[DEAD_TIME].value;
    decay.most_recovering = groups_most_recovering(&state->problem.groups);
    if (is_folded(recorded))
        unfold(estimator, &decay);
    return decay;
}

/* Those may have stood in for a fault of the exposure. */
static bool has_optional_terms(const struct decay_model *model)
{
    const struct laser_model *first = &model->lasers[0];
    return model->laser_count > 1 || first->components > 1 || has_term(first, TAIL) ||
           has_term(first, RISE) || has_term(first, SCATTER);
}

static struct fitted_decay fit(struct estimator *estimator, const struct fit_config *config,
                               bool from_arrivals, bool reselect)
{
    struct lifetime_fit *lifetime = &estimator->lifetime;
    for (int round = 0;; round++) {
        lifetime_fit_update(lifetime, config, &estimator->instrument, &estimator->pileup,
                            from_arrivals, reselect);
        struct fitted_decay decay = fitted_decay(estimator);
        if (!pileup_follow_fit(&estimator->pileup, &decay, round))
            return decay;
        reselect = estimator->pileup.start_afresh ||
                   (reselect && has_optional_terms(&lifetime->fit.model));
    }
}

/* The stages before the report. False if there is nothing to report on. */
static bool prepare_and_fit(const struct estimate_job *job, bool reselect)
{
    start_result(job->snapshot, job->result);
    if (job->snapshot->photons == 0) {
        explain_no_photons(job->snapshot, &job->result->warnings);
        recovery_without_sync(job->snapshot, &job->result->pileup);
        return false;
    }
    prepare(job->estimator, job->config, job->snapshot, job->irf, reselect, job->result);
    job->estimator->decay =
        fit(job->estimator, &job->config->fit, job->snapshot->from_arrivals, reselect);
    return true;
}

void estimator_update(struct estimator *estimator, const struct estimate_config *config,
                      const struct snapshot *snapshot, const struct irf_curve *irf, bool reselect,
                      struct result *result)
{
    estimators_update_together(&(struct estimate_job){estimator, config, snapshot, irf, result}, 1,
                               reselect);
}

void estimators_update_together(const struct estimate_job *jobs, size_t count, bool reselect)
{
    struct lifetime_fit **found = allocate(count, sizeof(struct lifetime_fit *));
    size_t found_count = 0;
    for (const struct estimate_job *job = jobs; job < jobs + count; job++) {
        if (prepare_and_fit(job, reselect) && job->estimator->lifetime.outcome == FIT_FOUND)
            found[found_count++] = &job->estimator->lifetime;
    }
    if (found_count > 1 || (found_count == 1 && found[0]->shared.count > 0))
        sharing_fit(found, found_count, &jobs->config->fit);
    free(found);
    for (const struct estimate_job *job = jobs; job < jobs + count; job++) {
        if (job->snapshot->photons == 0)
            continue;
        if (job->estimator->lifetime.shared.count > 0)
            job->estimator->decay = fitted_decay(job->estimator);
        report(job->estimator, job->config, job->snapshot, reselect, job->result);
    }
}
