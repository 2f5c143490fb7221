/* Maximises the Poisson likelihood of the raw counts, given their exposure. */
#pragma once

#include "daemon/estimate/fit/decay_model.h"

struct fit {
    struct decay_model model;
    bool converged;
    bool lacks_component; /* one more would fit clearly better, but could not be pinned down */
    double deviance;      /* of the groups */
    double freedom;       /* what the deviance of a true model would be, about */
    /* The inverse of the information; zero for the parameters that are fixed. */
    double covariance[PARAMETERS_MAX][PARAMETERS_MAX];
};

/* Starts from `fit->model`, and leaves the problem evaluated at the result. */
void likelihood_maximise(struct fit_problem *problem, struct fit *fit);

/* Of the groups, if each received `light`. */
double likelihood_deviance(const struct groups *groups, const double *light);

/* The weight of a group's light in the information matrix. */
double likelihood_weight(double exposure, double light);

/* The standard error of a function of the parameters with this gradient. */
double fit_error(const struct fit *fit, const double gradient[PARAMETERS_MAX]);
