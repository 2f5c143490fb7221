/* The model that is fitted: a flat background, and exponentials convolved with the IRF. Times are
 * in bins, and light is in counts per unit of exposure. */
#pragma once

#include "daemon/estimate/fit/groups.h"
#include "daemon/estimate/fit/kernel.h"

enum {
    BACKGROUND, /* light per bin */
    SHIFT,
    LOG_SIGMA,
    DEAD_TIME, /* beyond what the gaps gave */
    FIRST_COMPONENT,
    PARAMETERS_MAX = FIRST_COMPONENT + 2 * COMPONENTS_MAX
};

/* Where a component's parameters are: its light in one pulse, and the log of its lifetime. */
static inline size_t light_index(size_t component)
{
    return FIRST_COMPONENT + 2 * component;
}

static inline size_t tau_index(size_t component)
{
    return light_index(component) + 1;
}

struct parameter {
    double value;
    double low, high; /* equal: the parameter is fixed */
};

struct decay_model {
    size_t components;
    struct parameter parameters[PARAMETERS_MAX];
};

static inline size_t parameter_count(const struct decay_model *model)
{
    return light_index(model->components);
}

static inline struct parameter fixed_at(double value)
{
    return (struct parameter){value, value, value};
}

static inline bool is_free(const struct parameter *parameter)
{
    return parameter->low < parameter->high;
}

/* What a model is fitted to, with room to work in. */
struct fit_problem {
    struct irf_shape shape;
    struct groups groups;
    double dead_error; /* what the gaps leave unknown of the dead time */
    double dead_added; /* the part of DEAD_TIME that the exposure already allows for */
    struct buffer kernel_storage;
    /* Of the model last evaluated: each group's light, and its derivative by each parameter. */
    double light[GROUPS_MAX];
    double slopes[PARAMETERS_MAX][GROUPS_MAX];
};

size_t free_parameter_count(const struct decay_model *model);
double component_light(const struct decay_model *model, size_t component);
double component_tau(const struct decay_model *model, size_t component);
/* Of all components, without the background. */
double decay_light(const struct decay_model *model);
/* Weighted by light. */
double mean_tau(const struct decay_model *model);

struct kernel component_kernel(struct fit_problem *problem, const struct decay_model *model,
                               size_t component);
/* Fills the problem's `light` and `slopes`. */
void model_evaluate(struct fit_problem *problem, const struct decay_model *model);
/* light[k] for each single bin k of the range. The exposure must allow for DEAD_TIME. */
void model_per_bin(struct fit_problem *problem, const struct decay_model *model, struct range range,
                   double *light);
