#include "daemon/estimate/fit/lifetime.h"

#include "daemon/estimate/fit/irf_noise.h"

static const double PHOTONS_MIN = 30;   /* fewer cannot be told from flat light */
static const double HIDDEN_ERROR = 0.1; /* a decay within the IRF must be known better than this */

static struct selection_rules rules_of(const struct fit_config *config,
                                       const struct instrument *instrument, bool from_arrivals)
{
    struct selection_rules rules = {
        .components = isnan(config->components) ? 0 : (size_t)config->components,
        .fixed_count = config->fixed_tau_ns.count,
        .background_fraction = config->background_fraction,
    };
    for (size_t i = 0; i < rules.fixed_count; i++)
        rules.fixed_taus[i] = config->fixed_tau_ns.values[i] / instrument->bin_ns;
    if (from_arrivals && isnan(rules.background_fraction))
        rules.background_fraction = 0;
    if (instrument->shape.model == IRF_MEASURED)
        rules.irf_photons = instrument->measured.response.photons;
    return rules;
}

/* Returns the photons in the range. */
static double pose_problem(struct fit_problem *problem, const struct instrument *instrument,
                           const struct pileup *pileup, struct range range, bool open_ended)
{
    struct groups *groups = &problem->groups;
    problem->shape = instrument->shape;
    problem->dead_error = pileup->dead_error_bins;
    problem->dead_added = pileup->added_bins;
    groups_build(groups, pileup, range, &instrument->onset, instrument->shape.period);
    if (open_ended && groups->count > 0) {
        /* A list of arrivals ends with its last photon, but the wait for more did not. */
        groups->counts[groups->count] = groups->recovering[groups->count] = 0;
        groups->exposure[groups->count] = pileup->exposure[range.end - 1];
        groups->edges[++groups->count] = 4 * (double)range.end;
    }
    return groups_photons(groups);
}

/* A tail says nothing of the IRF, so that comes from a fit of the whole range. */
static void fit_irf_beforehand(struct lifetime_fit *state, const struct selection_rules *rules,
                               const struct instrument *instrument, const struct pileup *pileup)
{
    struct fit whole = state->fit;
    struct selection_rules any = {.background_fraction = NAN, .irf_photons = rules->irf_photons};
    if (pose_problem(&state->problem, instrument, pileup, instrument->trusted, false) > 0)
        selection_fit(&state->problem, &any, &whole);
    const struct decay_model *source = whole.converged ? &whole.model : &state->fit.model;
    state->fit.model.parameters[SHIFT] = fixed_at(source->parameters[SHIFT].value);
    state->fit.model.parameters[LOG_SIGMA] = fixed_at(source->parameters[LOG_SIGMA].value);
}

/* A pulse far wider than its decay is as well a wider pulse with none. */
static bool hides_in_irf(const struct fit *fit)
{
    const struct parameter *log_sigma = &fit->model.parameters[LOG_SIGMA];
    double mean = mean_tau(&fit->model);
    return is_free(log_sigma) && mean < exp(log_sigma->value) / 2 &&
           mean_tau_error(fit) > HIDDEN_ERROR * mean;
}

static enum fit_outcome judge(const struct fit_problem *problem, const struct fit *fit)
{
    if (!fit_shows_decay(&problem->groups, fit))
        return groups_are_flat(&problem->groups) ? FIT_NO_DECAY : FIT_FAILED;
    if (!fit->converged)
        return FIT_FAILED;
    return fit_is_sound(fit) && !hides_in_irf(fit) ? FIT_FOUND : FIT_UNRESOLVED;
}

/* The value that was fitted before, within the bounds that hold now. */
static void carry_over(struct parameter *parameter, const struct parameter *fresh)
{
    if (!is_free(fresh))
        *parameter = *fresh;
    else if (is_free(parameter))
        *parameter = (struct parameter){fmin(fmax(parameter->value, fresh->low), fresh->high),
                                        fresh->low, fresh->high};
}

/* As when the old lifetime has left a sliding window: no need to wait for the next selection. */
static bool has_faded_component(const struct fit *fit, size_t fixed_count)
{
    for (size_t i = fixed_count; i < fit->model.components; i++) {
        if (component_light(&fit->model, i) == 0)
            return true;
    }
    return false;
}

void lifetime_fit_update(struct lifetime_fit *state, const struct fit_config *config,
                         const struct instrument *instrument, const struct pileup *pileup,
                         bool from_arrivals, bool reselect)
{
    struct selection_rules rules = rules_of(config, instrument, from_arrivals);
    struct fit_problem *problem = &state->problem;
    struct fit *fit = &state->fit;
    struct range range = instrument->fitted;
    bool open_ended = from_arrivals && isnan(config->end_ns);
    bool warm = !reselect && state->outcome == FIT_FOUND;
    bool irf_fitted = is_free(&instrument->shift) || is_free(&instrument->log_sigma);
    state->photons = pose_problem(problem, instrument, pileup, range, open_ended);
    bool enough = state->photons >= PHOTONS_MIN && range.end - range.first >= FIT_BINS_MIN;

    if (warm && enough) {
        carry_over(&fit->model.parameters[SHIFT], &instrument->shift);
        carry_over(&fit->model.parameters[LOG_SIGMA], &instrument->log_sigma);
        selection_refit(problem, &rules, fit);
        state->outcome = judge(problem, fit);
    }
    if (!warm || !enough || state->outcome != FIT_FOUND ||
        (rules.components == 0 && has_faded_component(fit, rules.fixed_count))) {
        *fit = (struct fit){
            .model.parameters = {[SHIFT] = instrument->shift, [LOG_SIGMA] = instrument->log_sigma}};
        state->outcome = FIT_NO_DATA;
        if (!enough)
            return;
        if (irf_fitted && !from_arrivals && !instrument_sees_rise(instrument)) {
            fit_irf_beforehand(state, &rules, instrument, pileup);
            pose_problem(problem, instrument, pileup, range, open_ended);
        }
        selection_fit(problem, &rules, fit);
        state->outcome = judge(problem, fit);
    }
    if (state->outcome == FIT_FOUND && rules.irf_photons > 0)
        irf_noise_add(problem, rules.irf_photons, fit);
}

void lifetime_fit_free(struct lifetime_fit *state)
{
    buffer_free(&state->problem.kernel_storage);
}

static struct component component_of(const struct fit *fit, size_t index, double bin_ns,
                                     double total_height, double error_scale)
{
    const struct decay_model *model = &fit->model;
    double total = decay_light(model);
    double fraction = component_light(model, index) / total;
    double gradient[PARAMETERS_MAX] = {0};
    for (size_t i = 0; i < model->components; i++)
        gradient[light_index(i)] = ((i == index) - fraction) / total;

    /* A lifetime at its lower bound is only known to be shorter than a bin. */
    const struct parameter *log_tau = &model->parameters[tau_index(index)];
    double tau = component_tau(model, index);
    double tau_error = tau * sqrt(fit->covariance[tau_index(index)][tau_index(index)]);
    if (is_free(log_tau) && log_tau->value == log_tau->low)
        tau_error = 1;
    return (struct component){
        .tau_ns = tau * bin_ns,
        .tau_err_ns = error_scale * tau_error * bin_ns,
        .fraction = fraction,
        .fraction_err = error_scale * fit_error(fit, gradient),
        .amplitude = component_light(model, index) / tau / total_height,
        .fixed = !is_free(log_tau),
    };
}

static int by_tau(const void *left, const void *right)
{
    double a = ((const struct component *)left)->tau_ns;
    double b = ((const struct component *)right)->tau_ns;
    return (a > b) - (a < b);
}

static double background_fraction(const struct lifetime_fit *state)
{
    const struct groups *groups = &state->problem.groups;
    double light = 0;
    for (size_t g = 0; g < groups->count; g++)
        light += state->problem.light[g];
    double span = groups->edges[groups->count] - groups->edges[0];
    return fmax(state->fit.model.parameters[BACKGROUND].value * span / light, 0);
}

struct lifetime lifetime_of(const struct lifetime_fit *state, const struct instrument *instrument,
                            double error_scale)
{
    const struct fit *fit = &state->fit;
    const struct decay_model *model = &fit->model;
    double bin_ns = instrument->bin_ns;
    double height = 0;
    for (size_t i = 0; i < model->components; i++)
        height += component_light(model, i) / component_tau(model, i);
    double amplitude_mean = decay_light(model) / height;

    double gradient[PARAMETERS_MAX] = {0};
    for (size_t i = 0; i < model->components; i++) {
        double ratio = amplitude_mean / component_tau(model, i);
        gradient[light_index(i)] = (1 - ratio) / height;
        gradient[tau_index(i)] = ratio * component_light(model, i) / height;
    }
    struct lifetime lifetime = {
        .component_count = model->components,
        .mean_ns = mean_tau(model) * bin_ns,
        .mean_err_ns = error_scale * mean_tau_error(fit) * bin_ns,
        .amplitude_mean_ns = amplitude_mean * bin_ns,
        .amplitude_mean_err_ns = error_scale * fit_error(fit, gradient) * bin_ns,
        .background_fraction = background_fraction(state),
        .start_ns = (double)instrument->fitted.first * bin_ns,
        .end_ns = (double)instrument->fitted.end * bin_ns,
    };
    for (size_t i = 0; i < model->components; i++)
        lifetime.components[i] = component_of(fit, i, bin_ns, height, error_scale);
    qsort(lifetime.components, model->components, sizeof lifetime.components[0], by_tau);
    return lifetime;
}

double lifetime_uncorrected(struct lifetime_fit *state, const struct fit_config *config,
                            const struct instrument *instrument, bool from_arrivals)
{
    struct groups *groups = &state->problem.groups;
    for (size_t g = 0; g < groups->count; g++)
        groups->exposure[g] = 1;
    state->problem.dead_error = 0;
    struct selection_rules rules = rules_of(config, instrument, from_arrivals);
    struct fit fit = state->fit;
    selection_refit(&state->problem, &rules, &fit);
    return fit_is_sound(&fit) ? mean_tau(&fit.model) : NAN;
}
