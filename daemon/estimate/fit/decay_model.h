/* The model that is fitted: a flat background, and the light of each laser convolved with the IRF.
 * Times are in bins, and light is in counts per unit of exposure. */
#pragma once

#include "daemon/estimate/fit/groups.h"
#include "daemon/estimate/fit/kernel.h"
#include "daemon/estimate/fit/laser_model.h"

enum {
    BACKGROUND, /* light per bin */
    DEAD_TIME,  /* beyond what the gaps gave */
    PERIOD,     /* only where it is unknown and the counts show it; else fixed at 0 */
    SHARED_PARAMETERS,
    PARAMETERS_MAX = SHARED_PARAMETERS + LASERS_MAX * LASER_PARAMETERS
};

struct decay_model {
    struct parameter shared[SHARED_PARAMETERS];
    size_t laser_count;
    struct laser_model lasers[LASERS_MAX];
};

/* All parameters are numbered through: the shared ones, and then each laser's. */
static inline size_t parameter_index(size_t laser, size_t parameter)
{
    return SHARED_PARAMETERS + laser * LASER_PARAMETERS + parameter;
}

/* Its place among its laser's parameters; LASER_PARAMETERS for a shared one. */
static inline size_t role_of(size_t index)
{
    return index < SHARED_PARAMETERS ? LASER_PARAMETERS
                                     : (index - SHARED_PARAMETERS) % LASER_PARAMETERS;
}

static inline size_t parameter_count(const struct decay_model *model)
{
    return parameter_index(model->laser_count, 0);
}

static inline struct parameter *parameter_at(struct decay_model *model, size_t index)
{
    if (index < SHARED_PARAMETERS)
        return &model->shared[index];
    index -= SHARED_PARAMETERS;
    return &model->lasers[index / LASER_PARAMETERS].parameters[index % LASER_PARAMETERS];
}

size_t free_parameter_count(const struct decay_model *model);

/* How the noise of a measured IRF passes from group to group; see irf_noise.h. */
struct noise_filter {
    size_t states; /* 0: there is no noise */
    size_t first;  /* the group that it begins with; it goes round from there */
    struct buffer storage;
};

/* What a model is fitted to, with room to work in. */
struct fit_problem {
    struct irf_shape shape;
    const struct measured_irf *measured[LASERS_MAX];
    struct groups groups;
    double dead_error; /* what the gaps leave unknown of the dead time */
    double dead_added; /* the part of DEAD_TIME that the exposure already allows for */
    struct noise_filter noise;
    struct buffer kernel_storage, slope_storage, column_storage;
    double light[GROUPS_MAX]; /* of each group, under the model last evaluated */
};

/* The derivatives of that light by a free parameter. */
static inline double *problem_slopes(const struct fit_problem *problem, size_t index)
{
    return problem->slope_storage.values + index * problem->groups.count;
}

void problem_free(struct fit_problem *problem);

/* The photons in the groups, or `per_irf_photon` for each of a measured IRF's if that is fewer. */
static inline double problem_photons(const struct fit_problem *problem, double per_irf_photon)
{
    bool measured = problem->shape.model == IRF_MEASURED;
    return fmin(groups_photons(&problem->groups),
                measured ? per_irf_photon * problem->measured[0]->response.photons : INFINITY);
}

/* Known or fitted; 0: earlier pulses leave nothing. */
static inline double model_period(const struct irf_shape *shape, const struct decay_model *model)
{
    return shape->period > 0 ? shape->period : model->shared[PERIOD].value;
}

/* The standard deviation of a Gaussian as wide as the laser's IRF. */
double irf_width(const struct fit_problem *problem, const struct decay_model *model, size_t laser);

/* Fills the problem's light and slopes. */
void model_evaluate(struct fit_problem *problem, const struct decay_model *model);
/* light[k] for each single bin k of the range. The exposure must allow for DEAD_TIME. */
void model_per_bin(struct fit_problem *problem, const struct decay_model *model, struct range range,
                   double *light);
