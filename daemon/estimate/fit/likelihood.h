/* Maximises the Poisson likelihood of the raw counts, given their exposure. With a measured IRF,
 * the part of the residuals that its noise explains does not count. */
#pragma once

#include "daemon/estimate/fit/decay_model.h"

struct fit {
    struct decay_model model;
    bool converged;
    double deviance; /* of the groups */
    double freedom;  /* what the deviance of a true model would be, about */
    /* Each laser's part of the inverse of the information; zero for parameters that are fixed. */
    double covariance[LASERS_MAX][LASER_PARAMETERS][LASER_PARAMETERS];
};

/* A fit gives up, as not converged, once its deviance is clearly not going to fall below this. */
struct goal {
    double deviance;
    int patience; /* the steps before that is judged */
};
#define NO_GOAL ((struct goal){INFINITY, 0})

/* Starts from `fit->model`, and leaves the problem evaluated at the result. */
void likelihood_maximise(struct fit_problem *problem, struct fit *fit, struct goal goal);

/* Of the groups, if each received `light` and the IRF had no noise. */
double likelihood_deviance(const struct groups *groups, const double *light);

/* Whether the deviance is beyond chance. */
bool fit_has_misfit(const struct fit *fit);

/* The standard error of a function of one laser's parameters, which has these slopes. */
double fit_error(const struct fit *fit, size_t laser, const double slopes[LASER_PARAMETERS]);
double mean_tau_error(const struct fit *fit, size_t laser);

/* How each group bears on a laser's mean lifetime. */
struct influence {
    double variance[GROUPS_MAX]; /* the group's part of the mean's */
    double pull[GROUPS_MAX];     /* how far its residual moves the mean; they sum to 0 */
};

/* Leaves the problem evaluated at the fit. */
void likelihood_influence(struct fit_problem *problem, const struct fit *fit, size_t laser,
                          struct influence *influence);

/* Adds to the light in each bin of the range what the counts show of the noise in a measured IRF.
 * The problem must be evaluated at the fit. */
void likelihood_refine(struct fit_problem *problem, const struct fit *fit, struct range range,
                       double *light);

/* The log-likelihood near a fit, as a function of the logs of its fixed lifetimes alone: all that
 * is free follows them. Each laser has the same. */
struct profile {
    double gradient[COMPONENTS_MAX], information[COMPONENTS_MAX][COMPONENTS_MAX];
    double follows[COMPONENTS_MAX][PARAMETERS_MAX]; /* each parameter's slope by each log */
};

/* For the components from `first` to before `end`. All zero if that fails. */
void likelihood_profile(struct fit_problem *problem, const struct fit *fit, size_t first,
                        size_t end, struct profile *profile);
