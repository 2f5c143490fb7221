#include "daemon/estimate/fit/figures.h"

enum {
    MISFIT_BLOCKS = 8 /* smooth residuals keep their sign over about this part of the information */
};

/* Deviance for each photon: residuals of about 4 % of the signal. */
static const double GROSS_MISFIT = 2e-3;
/* Each block of groups pulls the mean its own way, and the pulls cancel only as the fit made them.
 */
static double pull_beyond_chance(const struct influence *influence, size_t groups)
{
    double variance = 0;
    for (size_t g = 0; g < groups; g++)
        variance += influence->variance[g];
    double squares = 0;
    double pull = 0;
    double held = 0;
    for (size_t g = 0; g < groups; g++) {
        pull += influence->pull[g];
        held += influence->variance[g];
        if (held >= variance / MISFIT_BLOCKS || g + 1 == groups) {
            squares += pull * pull;
            pull = held = 0;
        }
    }
    return sqrt(fmax(squares - variance, 0));
}

struct misfit misfit_of(struct lifetime_fit *state, size_t laser)
{
    const struct fit *fit = &state->fit;
    double excess = fit->deviance - fit->freedom;
    if (!fit_has_misfit(fit))
        return (struct misfit){.dispersion = 1};
    struct influence influence;
    likelihood_influence(&state->problem, fit, laser, &influence);
    return (struct misfit){
        .dispersion = fit->deviance / fit->freedom,
        .gross = excess > GROSS_MISFIT * state->photons,
        .reach = pull_beyond_chance(&influence, state->problem.groups.count) /
                 mean_tau(&fit->model.lasers[laser], NULL),
    };
}

/* In bins, and with the errors of the fit alone. */
static struct component component_of(const struct fit *fit, size_t index,
                                     const struct exponential *item)
{
    const struct laser_model *laser = &fit->model.lasers[index];
    double total = decay_light(laser);
    double fraction = item->light / total;
    double slopes[LASER_PARAMETERS];
    for (size_t p = 0; p < LASER_PARAMETERS; p++)
        slopes[p] = item->slopes[p] / total;
    for (size_t i = 0; i < laser->components; i++)
        slopes[light_index(i)] -= fraction / total;

    /* A lifetime at its lower bound is only known to be shorter than a bin. */
    const struct parameter *log_tau = &laser->parameters[item->tau_at];
    bool shortest = is_free(log_tau) && log_tau->value == log_tau->low;
    return (struct component){
        .tau_ns = item->tau,
        .tau_err_ns =
            shortest ? 1 : item->tau * sqrt(fit->covariance[index][item->tau_at][item->tau_at]),
        .fraction = fraction,
        .fraction_err = fit_error(fit, index, slopes),
        .amplitude = item->light / item->tau,
        .fixed = !is_free(log_tau),
    };
}

/* Of the components that decay: with a full rise, the height at time 0 is nothing. Returns their
 * height. */
static double find_amplitude_mean(const struct fit *fit, size_t laser,
                                  const struct exponentials *sum, double *mean, double *error)
{
    double light = 0;
    double height = 0;
    for (const struct exponential *item = sum->items; item < sum->items + sum->count; item++) {
        light += fmax(item->light, 0);
        height += fmax(item->light, 0) / item->tau;
    }
    *mean = light / height;
    double slopes[LASER_PARAMETERS] = {0};
    for (const struct exponential *item = sum->items; item < sum->items + sum->count; item++) {
        double ratio = *mean / item->tau;
        for (size_t p = 0; p < LASER_PARAMETERS && item->light >= 0; p++)
            slopes[p] +=
                ((1 - ratio) * item->slopes[p] + (p == item->tau_at) * ratio * item->light) /
                height;
    }
    *error = fit_error(fit, laser, slopes);
    return height;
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
    return fmax(state->fit.model.shared[BACKGROUND].value * groups_span(groups) / light, 0);
}

struct lifetime lifetime_of(const struct lifetime_fit *state, const struct instrument *instrument,
                            size_t index, struct misfit misfit)
{
    const struct fit *fit = &state->fit;
    const struct laser_model *laser = &fit->model.lasers[index];
    double bin_ns = instrument->bin_ns;
    double widening = sqrt(misfit.dispersion);
    double mean = mean_tau(laser, NULL);
    double scatter = laser->parameters[SCATTER].value;
    double error = fmax(widening * mean_tau_error(fit, index),
                        mean * fmax(misfit.reach, state->rivals[index].error));
    struct exponentials sum;
    exponentials_emitted(laser, &sum);
    struct lifetime lifetime = {
        .component_count = sum.count,
        .mean_ns = mean * bin_ns,
        .mean_err_ns = error * bin_ns,
        .background_fraction = background_fraction(state),
        .scatter_fraction = scatter / (scatter + decay_light(laser)),
        .start_ns = (double)instrument->fitted.first * bin_ns,
        .end_ns = (double)instrument->fitted.end * bin_ns,
    };
    double height = find_amplitude_mean(fit, index, &sum, &lifetime.amplitude_mean_ns,
                                        &lifetime.amplitude_mean_err_ns);
    lifetime.amplitude_mean_ns *= bin_ns;
    lifetime.amplitude_mean_err_ns *= widening * bin_ns;
    for (size_t i = 0; i < sum.count; i++) {
        struct component *component = &lifetime.components[i];
        *component = component_of(fit, index, &sum.items[i]);
        component->fixed =
            component->fixed && i < state->rules.fixed_count - state->rules.shared_count;
        component->tau_ns *= bin_ns;
        component->tau_err_ns *= widening * bin_ns;
        component->fraction_err *= widening;
        component->amplitude /= height;
    }
    qsort(lifetime.components, sum.count, sizeof lifetime.components[0], by_tau);
    return lifetime;
}
