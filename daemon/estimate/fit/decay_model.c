#include "daemon/estimate/fit/decay_model.h"

#include <math.h>

size_t free_parameter_count(const struct decay_model *model)
{
    size_t count = 0;
    for (size_t p = 0; p < parameter_count(model); p++)
        count += is_free(&model->parameters[p]);
    return count;
}

double component_light(const struct decay_model *model, size_t component)
{
    return model->parameters[light_index(component)].value;
}

double component_tau(const struct decay_model *model, size_t component)
{
    return exp(model->parameters[tau_index(component)].value);
}

double decay_light(const struct decay_model *model)
{
    double light = 0;
    for (size_t i = 0; i < model->components; i++)
        light += component_light(model, i);
    return light;
}

double mean_tau(const struct decay_model *model)
{
    double sum = 0;
    for (size_t i = 0; i < model->components; i++)
        sum += component_light(model, i) * component_tau(model, i);
    return sum / decay_light(model);
}

struct kernel component_kernel(struct fit_problem *problem, const struct decay_model *model,
                               size_t component)
{
    return kernel_of(&problem->shape, component_tau(model, component),
                     model->parameters[SHIFT].value, exp(model->parameters[LOG_SIGMA].value),
                     &problem->kernel_storage);
}

static void add_component(struct fit_problem *problem, const struct decay_model *model,
                          size_t component)
{
    const struct groups *groups = &problem->groups;
    struct kernel kernel = component_kernel(problem, model, component);
    double light = component_light(model, component);
    double height = light * kernel.rate;
    double variance = kernel.sigma * kernel.sigma;

    struct kernel_point from = kernel_at(&kernel, groups->edges[0]);
    for (size_t g = 0; g < groups->count; g++) {
        struct kernel_point to = kernel_at(&kernel, groups->edges[g + 1]);
        double share = kernel_light(&from, &to);
        double waiting = to.waiting - from.waiting;
        problem->light[g] += light * share;
        problem->slopes[light_index(component)][g] = share;
        problem->slopes[tau_index(component)][g] = -height * (to.aged - from.aged);
        problem->slopes[SHIFT][g] -= height * waiting;
        problem->slopes[LOG_SIGMA][g] +=
            height * variance * (to.pump - from.pump - kernel.rate * waiting);
        from = to;
    }
}

/* A longer dead time takes exposure away where many dead times end. The counts cannot tell that
 * from less light, so the model bears it. */
static void allow_for_dead_time(struct fit_problem *problem, const struct decay_model *model)
{
    const struct groups *groups = &problem->groups;
    double longer = model->parameters[DEAD_TIME].value - problem->dead_added;
    for (size_t g = 0; g < groups->count; g++) {
        double loss = longer * groups->recovering[g];
        double kept = loss > 0 ? 1 / (1 + loss) : 1 - loss;
        for (size_t p = 0; p < parameter_count(model); p++)
            problem->slopes[p][g] *= kept;
        problem->slopes[DEAD_TIME][g] =
            -groups->recovering[g] * problem->light[g] * (loss > 0 ? kept * kept : 1);
        problem->light[g] *= kept;
    }
}

void model_evaluate(struct fit_problem *problem, const struct decay_model *model)
{
    const struct groups *groups = &problem->groups;
    for (size_t g = 0; g < groups->count; g++) {
        double width = groups->edges[g + 1] - groups->edges[g];
        problem->light[g] = model->parameters[BACKGROUND].value * width;
        problem->slopes[BACKGROUND][g] = width;
        problem->slopes[SHIFT][g] = problem->slopes[LOG_SIGMA][g] = 0;
    }
    for (size_t i = 0; i < model->components; i++)
        add_component(problem, model, i);
    if (is_free(&model->parameters[DEAD_TIME]))
        allow_for_dead_time(problem, model);
}

void model_per_bin(struct fit_problem *problem, const struct decay_model *model, struct range range,
                   double *light)
{
    for (size_t k = range.first; k < range.end; k++)
        light[k] = model->parameters[BACKGROUND].value;
    for (size_t i = 0; i < model->components; i++) {
        struct kernel kernel = component_kernel(problem, model, i);
        double total = component_light(model, i);
        struct kernel_point from = kernel_at(&kernel, (double)range.first);
        for (size_t k = range.first; k < range.end; k++) {
            struct kernel_point to = kernel_at(&kernel, (double)k + 1);
            light[k] += total * kernel_light(&from, &to);
            from = to;
        }
    }
}
