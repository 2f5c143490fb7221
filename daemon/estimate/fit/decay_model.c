#include "daemon/estimate/fit/decay_model.h"

#include <string.h>

/* The period's slope is a difference over this share of it, which keeps six digits. */
static const double PERIOD_PROBE = 1e-7;

void problem_free(struct fit_problem *problem)
{
    buffer_free(&problem->noise.storage);
    buffer_free(&problem->kernel_storage);
    buffer_free(&problem->slope_storage);
    buffer_free(&problem->column_storage);
}

size_t free_parameter_count(const struct decay_model *model)
{
    struct decay_model all = *model;
    size_t count = 0;
    for (size_t p = 0; p < parameter_count(model); p++)
        count += is_free(parameter_at(&all, p));
    return count;
}

double irf_width(const struct fit_problem *problem, const struct decay_model *model, size_t laser)
{
    const struct irf_shape *shape = &problem->shape;
    double width = shape->terms > 0 ? 1 / shape->rates[0] / FWHM_PER_SIGMA : 0;
    if (shape->model == IRF_MEASURED)
        width = problem->measured[laser]->fwhm / FWHM_PER_SIGMA;
    else if (shape->model == IRF_GAUSSIAN)
        width = exp(model->lasers[laser].parameters[LOG_SIGMA].value);
    return fmax(width, NARROWEST_WIDTH);
}

static struct kernel laser_kernel(struct fit_problem *problem, const struct decay_model *model,
                                  size_t laser, double tau)
{
    const struct parameter *parameters = model->lasers[laser].parameters;
    struct irf_setting setting = {problem->measured[laser], model_period(&problem->shape, model),
                                  parameters[SHIFT].value, exp(parameters[LOG_SIGMA].value)};
    return kernel_of(&problem->shape, setting, tau, &problem->kernel_storage);
}

static void add_exponential(struct fit_problem *problem, const struct decay_model *model,
                            size_t laser, const struct exponential *item)
{
    const struct groups *groups = &problem->groups;
    struct kernel kernel = laser_kernel(problem, model, laser, item->tau);
    double height = item->light * kernel.rate;
    double variance = kernel.sigma * kernel.sigma;
    double *by_shift = problem_slopes(problem, parameter_index(laser, SHIFT));
    double *by_sigma = problem_slopes(problem, parameter_index(laser, LOG_SIGMA));
    double *by_tau = item->tau_at < LASER_PARAMETERS
                         ? problem_slopes(problem, parameter_index(laser, item->tau_at))
                         : NULL;
    double shares[GROUPS_MAX];
    struct kernel_point from = kernel_at(&kernel, groups->edges[0]);
    for (size_t g = 0; g < groups->count; g++) {
        struct kernel_point to = kernel_at(&kernel, groups->edges[g + 1]);
        double waiting = to.waiting - from.waiting;
        shares[g] = kernel_light(&from, &to);
        problem->light[g] += item->light * shares[g];
        by_shift[g] -= height * waiting;
        by_sigma[g] += height * variance * (to.pump - from.pump - kernel.rate * waiting);
        if (by_tau)
            by_tau[g] -= height * (to.aged - from.aged);
        from = to;
    }
    for (size_t p = 0; p < LASER_PARAMETERS; p++) {
        double *slopes = problem_slopes(problem, parameter_index(laser, p));
        for (size_t g = 0; g < groups->count && item->slopes[p] != 0; g++)
            slopes[g] += item->slopes[p] * shares[g];
    }
}

static void add_lasers(struct fit_problem *problem, const struct decay_model *model)
{
    const struct groups *groups = &problem->groups;
    double *widths = problem_slopes(problem, BACKGROUND);
    for (size_t g = 0; g < groups->count; g++) {
        widths[g] = groups->edges[g + 1] - groups->edges[g];
        problem->light[g] = model->shared[BACKGROUND].value * widths[g];
    }
    memset(problem_slopes(problem, SHARED_PARAMETERS), 0,
           model->laser_count * LASER_PARAMETERS * groups->count * sizeof(double));
    for (size_t laser = 0; laser < model->laser_count; laser++) {
        struct exponentials sum;
        exponentials_seen(&model->lasers[laser], problem->shape.reference_tau, &sum);
        for (size_t i = 0; i < sum.count; i++)
            add_exponential(problem, model, laser, &sum.items[i]);
    }
}

static void add_lasers_and_period(struct fit_problem *problem, const struct decay_model *model)
{
    struct decay_model probed = *model;
    double step = PERIOD_PROBE * model->shared[PERIOD].value;
    double *slopes = problem_slopes(problem, PERIOD);
    probed.shared[PERIOD].value += step;
    add_lasers(problem, &probed);
    memcpy(slopes, problem->light, problem->groups.count * sizeof *slopes);
    add_lasers(problem, model);
    for (size_t g = 0; g < problem->groups.count; g++)
        slopes[g] = (slopes[g] - problem->light[g]) / step;
}

/* A longer dead time takes exposure away where many dead times end. The counts cannot tell that
 * from less light, so the model bears it. */
static void allow_for_dead_time(struct fit_problem *problem, const struct decay_model *model)
{
    const struct groups *groups = &problem->groups;
    double longer = model->shared[DEAD_TIME].value - problem->dead_added;
    double *by_dead_time = problem_slopes(problem, DEAD_TIME);
    double kept[GROUPS_MAX];
    for (size_t g = 0; g < groups->count; g++) {
        double loss = longer * groups->recovering[g];
        kept[g] = loss > 0 ? 1 / (1 + loss) : 1 - loss;
        by_dead_time[g] =
            -groups->recovering[g] * problem->light[g] * (loss > 0 ? kept[g] * kept[g] : 1);
        problem->light[g] *= kept[g];
    }
    struct decay_model all = *model;
    for (size_t p = 0; p < parameter_count(model); p++) {
        /* Even a fixed background is shared out by its slopes. */
        if (p == DEAD_TIME || (p != BACKGROUND && !is_free(parameter_at(&all, p))))
            continue;
        double *slopes = problem_slopes(problem, p);
        for (size_t g = 0; g < groups->count; g++)
            slopes[g] *= kept[g];
    }
}

void model_evaluate(struct fit_problem *problem, const struct decay_model *model)
{
    buffer_reserve(&problem->slope_storage, parameter_count(model) * problem->groups.count);
    if (is_free(&model->shared[PERIOD]))
        add_lasers_and_period(problem, model);
    else
        add_lasers(problem, model);
    if (is_free(&model->shared[DEAD_TIME]))
        allow_for_dead_time(problem, model);
}

void model_per_bin(struct fit_problem *problem, const struct decay_model *model, struct range range,
                   double *light)
{
    for (size_t k = range.first; k < range.end; k++)
        light[k] = model->shared[BACKGROUND].value;
    for (size_t laser = 0; laser < model->laser_count; laser++) {
        struct exponentials sum;
        exponentials_seen(&model->lasers[laser], problem->shape.reference_tau, &sum);
        for (const struct exponential *item = sum.items; item < sum.items + sum.count; item++) {
            struct kernel kernel = laser_kernel(problem, model, laser, item->tau);
            struct kernel_point from = kernel_at(&kernel, (double)range.first);
            for (size_t k = range.first; k < range.end; k++) {
                struct kernel_point to = kernel_at(&kernel, (double)k + 1);
                light[k] += item->light * kernel_light(&from, &to);
                from = to;
            }
        }
    }
}
