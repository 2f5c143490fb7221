/* One more IRF photon at some time adds a sharp decay from that time to the model, and the fit
 * answers with a small step. The variance of that step over the IRF's photons is their noise. */
#include "daemon/estimate/fit/irf_noise.h"

#include <math.h>

typedef double vector[PARAMETERS_MAX];

/* pulls[g]: the log-likelihood's gradient from a sharp decay of all components that starts within
 * group g. It is summed from the end, where nothing is left. */
static void add_pulls(const struct fit_problem *problem, const struct decay_model *model,
                      size_t component, vector *pulls)
{
    const struct groups *groups = &problem->groups;
    double rate = 1 / component_tau(model, component);
    double light = component_light(model, component);
    vector later = {0};
    for (size_t g = groups->count; g-- > 0;) {
        double decay = rate * (groups->edges[g + 1] - groups->edges[g]);
        double emitted = -expm1(-decay);
        double passed_on = emitted / decay;
        double weight = likelihood_weight(groups->exposure[g], problem->light[g]);
        for (size_t p = 0; p < parameter_count(model); p++) {
            double here = weight * problem->slopes[p][g];
            pulls[g][p] += light * (here * (1 - passed_on) + later[p] * passed_on);
            later[p] = here * emitted + later[p] * (1 - emitted);
        }
    }
}

void irf_noise_add(struct fit_problem *problem, double irf_photons, struct fit *fit)
{
    const struct groups *groups = &problem->groups;
    size_t size = parameter_count(&fit->model);
    vector *pulls = allocate(groups->count, sizeof(vector));
    for (size_t i = 0; i < fit->model.components; i++)
        add_pulls(problem, &fit->model, i, pulls);

    double total = 0;
    vector mean = {0};
    vector squares[PARAMETERS_MAX] = {{0}};
    struct kernel kernel = component_kernel(problem, &fit->model, 0);
    double before = kernel_at(&kernel, groups->edges[0]).excited;
    for (size_t g = 0; g < groups->count; g++) {
        double after = kernel_at(&kernel, groups->edges[g + 1]).excited;
        double mass = after - before;
        before = after;
        if (mass <= 0)
            continue;
        vector step = {0};
        for (size_t p = 0; p < size; p++) {
            for (size_t q = 0; q < size; q++)
                step[p] += fit->covariance[p][q] * pulls[g][q];
        }
        total += mass;
        for (size_t p = 0; p < size; p++) {
            mean[p] += mass * step[p];
            for (size_t q = 0; q < size; q++)
                squares[p][q] += mass * step[p] * step[q];
        }
    }
    free(pulls);

    /* A range of several periods holds the same IRF photons once for each. */
    for (size_t p = 0; p < size && total > 0; p++) {
        for (size_t q = 0; q < size; q++)
            fit->covariance[p][q] +=
                fmax(total, 1) * (squares[p][q] - mean[p] * mean[q] / total) / irf_photons;
    }
}
