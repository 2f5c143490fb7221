#include "daemon/estimate/fit/lifetime.h"

#include "daemon/estimate/fit/flatness.h"

static const double PHOTONS_MIN = 30;   /* fewer cannot be told from flat light */
static const double HIDDEN_ERROR = 0.1; /* a decay within the IRF must be known better than this */
/* Of the IRF's width. No IRF is the same in two measurements to better than this. */
static const double RESOLUTION = 0.1;

static struct rules rules_of(const struct fit_config *config, const struct instrument *instrument,
                             bool from_arrivals)
{
    const struct irf_shape *shape = &instrument->shape;
    bool sees_rise = from_arrivals || instrument_sees_rise(instrument);
    bool knows_irf = sees_rise && shape->model != IRF_NONE;
    struct rules rules = {
        .exponentials = isnan(config->components) ? 0 : (size_t)config->components,
        .fixed_count = config->fixed_tau_ns.count,
        .background_fraction = config->background_fraction,
        .tail = sees_rise ? instrument->tail : PRESENT_NEVER,
        .rise = knows_irf || config->rise == PRESENT_ALWAYS ? config->rise : PRESENT_NEVER,
        .scatter = knows_irf && !from_arrivals ? PRESENT_IF_SHOWN : PRESENT_NEVER,
        .wrap =
            sees_rise && shape->period == 0 && !from_arrivals ? PRESENT_IF_SHOWN : PRESENT_NEVER,
        .table_bins = (double)instrument->recorded.bins,
        .bin_ns = instrument->bin_ns,
    };
    for (size_t i = 0; i < rules.fixed_count; i++)
        rules.fixed_taus[i] = config->fixed_tau_ns.values[i] / instrument->bin_ns;
    if (from_arrivals && isnan(rules.background_fraction))
        rules.background_fraction = 0;
    return rules;
}

/* Returns the photons in the range. */
static double pose_problem(struct lifetime_fit *state, const struct instrument *instrument,
                           struct bins raw, struct range range)
{
    const struct recorded *recorded = &instrument->recorded;
    struct groups *groups = &state->problem.groups;
    struct onset onsets[LASERS_MAX];
    for (size_t i = 0; i < instrument->laser_count; i++) {
        onsets[i] = instrument->lasers[i].onset;
        state->problem.measured[i] = instrument->lasers[i].measured;
    }
    state->problem.shape = instrument->shape;
    struct bins bins = recorded_bins(recorded, raw, recorded->bad.count, &state->bin_storage);
    groups_build(groups, &bins, range, onsets, instrument->laser_count, instrument->shape.period);
    if (state->open_ended && groups->count > 0) {
        /* A list of arrivals ends with its last photon, but the wait for more did not. */
        groups->counts[groups->count] = groups->recovering[groups->count] = 0;
        groups->exposure[groups->count] = bins.exposure[range.end - 1];
        groups->edges[++groups->count] = 4 * (double)range.end;
    }
    return groups_photons(groups);
}

/* A tail says nothing of the IRF, so that comes from a fit of the whole range. */
static void fit_irf_beforehand(struct lifetime_fit *state, const struct instrument *instrument,
                               const struct pileup *pileup)
{
    struct fit whole = state->fit;
    struct rules any = {.background_fraction = NAN,
                        .tail = PRESENT_NEVER,
                        .rise = PRESENT_NEVER,
                        .scatter = PRESENT_NEVER,
                        .wrap = PRESENT_NEVER};
    if (pose_problem(state, instrument, bins_of(pileup), instrument->recorded.trusted) > 0)
        selection_fit(&state->problem, &any, &whole, state->rivals);
    struct parameter *own = state->fit.model.lasers[0].parameters;
    const struct parameter *found = whole.converged ? whole.model.lasers[0].parameters : own;
    own[SHIFT] = fixed_at(found[SHIFT].value);
    own[LOG_SIGMA] = fixed_at(found[LOG_SIGMA].value);
}

/* A pulse far wider than its decay is as well a later or wider pulse with none. */
static bool hides_in_irf(const struct lifetime_fit *state, size_t index)
{
    const struct fit *fit = &state->fit;
    const struct laser_model *laser = &fit->model.lasers[index];
    double mean = mean_tau(laser, NULL);
    double width = irf_width(&state->problem, &fit->model, index);
    bool measured = state->problem.shape.model == IRF_MEASURED;
    return (measured && mean < RESOLUTION * width) ||
           ((measured || is_free(&laser->parameters[LOG_SIGMA])) && mean < width / 2 &&
            mean_tau_error(fit, index) > HIDDEN_ERROR * mean);
}

bool lifetime_is_found(const struct lifetime_fit *state, size_t laser)
{
    return fit_is_sound(&state->fit, laser) && !hides_in_irf(state, laser);
}

static enum fit_outcome judge(const struct lifetime_fit *state)
{
    const struct groups *groups = &state->problem.groups;
    if (!fit_shows_decay(groups, &state->fit))
        return groups_are_flat(groups) ? FIT_NO_DECAY : FIT_FAILED;
    for (size_t laser = 0; laser < state->fit.model.laser_count; laser++) {
        if (lifetime_is_found(state, laser))
            return FIT_FOUND;
    }
    return state->fit.converged ? FIT_UNRESOLVED : FIT_FAILED;
}

void lifetime_fit_judge(struct lifetime_fit *state)
{
    state->outcome = judge(state);
}

void lifetime_fit_share(struct lifetime_fit *state, const struct shared_taus *shared)
{
    state->shared = *shared;
    state->rules.fixed_count = shared->count;
    state->rules.shared_count = shared->count - shared->fixed_count;
    for (size_t i = 0; i < shared->count; i++)
        state->rules.fixed_taus[i] = exp(shared->logs[i]) / state->rules.bin_ns;
}

/* The value that was fitted before, within the bounds that hold now. */
static void carry_over(struct parameter *parameter, const struct parameter *fresh)
{
    if (!is_free(fresh))
        *parameter = *fresh;
    else if (is_free(parameter))
        bound(parameter, fresh->low, fresh->high);
}

/* As when the old lifetime has left a sliding window: no need to wait for the next selection. */
static bool has_faded_component(const struct lifetime_fit *state)
{
    const struct decay_model *model = &state->fit.model;
    for (const struct laser_model *laser = model->lasers;
         laser < model->lasers + model->laser_count; laser++) {
        for (size_t i = state->rules.fixed_count; i < laser->components; i++) {
            if (component_light(laser, i) == 0 && laser->components > 1)
                return state->rules.exponentials == 0;
        }
    }
    return false;
}

/* False if the terms of the update before no longer do. */
static bool refit(struct lifetime_fit *state, const struct instrument *instrument)
{
    struct decay_model *model = &state->fit.model;
    if (state->outcome != FIT_FOUND || model->laser_count != instrument->laser_count)
        return false;
    for (size_t i = 0; i < model->laser_count; i++) {
        carry_over(&model->lasers[i].parameters[SHIFT], &instrument->lasers[i].shift);
        carry_over(&model->lasers[i].parameters[LOG_SIGMA], &instrument->lasers[i].log_sigma);
    }
    selection_refit(&state->problem, &state->rules, &state->fit);
    return judge(state) == FIT_FOUND && !has_faded_component(state);
}

void lifetime_fit_update(struct lifetime_fit *state, const struct fit_config *config,
                         const struct instrument *instrument, const struct pileup *pileup,
                         bool from_arrivals, bool reselect)
{
    struct range range = instrument->fitted;
    state->open_ended = from_arrivals && isnan(config->end_ns);
    state->problem.dead_error = pileup->dead_error_bins;
    state->problem.dead_added = pileup->added_bins;
    state->rules = rules_of(config, instrument, from_arrivals);
    state->photons = pose_problem(state, instrument, bins_of(pileup), range);
    bool enough = state->photons >= PHOTONS_MIN && range.end - range.first >= FIT_BINS_MIN;
    struct rules alone = state->rules;
    if (state->shared.count > 0)
        lifetime_fit_share(state, &state->shared);
    if (enough && !reselect && refit(state, instrument))
        return;

    state->rules = alone;
    state->shared.count = 0;
    state->fit.model = instrument_guess(instrument);
    state->fit.converged = false;
    state->outcome = FIT_NO_DATA;
    if (!enough)
        return;
    const struct laser *first = &instrument->lasers[0];
    if ((is_free(&first->shift) || is_free(&first->log_sigma)) && !from_arrivals &&
        !instrument_sees_rise(instrument)) {
        fit_irf_beforehand(state, instrument, pileup);
        pose_problem(state, instrument, bins_of(pileup), range);
    }
    selection_fit(&state->problem, &state->rules, &state->fit, state->rivals);
    state->outcome = judge(state);
}

void lifetime_fit_free(struct lifetime_fit *state)
{
    problem_free(&state->problem);
    buffer_free(&state->bin_storage);
    buffer_free(&state->raw_storage);
}

void lifetime_uncorrected(struct lifetime_fit *state, const struct instrument *instrument,
                          const struct snapshot *snapshot, double means[LASERS_MAX])
{
    double *counts = buffer_reserve(&state->raw_storage, 2 * snapshot->bins);
    double *exposure = counts + snapshot->bins;
    for (size_t k = 0; k < snapshot->bins; k++) {
        counts[k] = (double)snapshot->counts[k];
        exposure[k] = 1;
    }
    struct bins raw = {.count = snapshot->bins, .counts = counts, .exposure = exposure};
    pose_problem(state, instrument, raw, instrument->fitted);
    state->problem.dead_error = 0;
    struct fit fit = state->fit;
    selection_refit(&state->problem, &state->rules, &fit);
    for (size_t i = 0; i < fit.model.laser_count; i++)
        means[i] = fit_is_sound(&fit, i) ? mean_tau(&fit.model.lasers[i], NULL) : NAN;
}
