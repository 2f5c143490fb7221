/* One penalised maximum-likelihood fit of a spline density to the grouped counts. */
#pragma once

#include "daemon/estimate/density/spline.h"
#include "daemon/estimate/density/symmetric.h"

/* A fit's parameters are these, and then the spline's coefficients. */
enum parameter {
    PARAMETER_SLOPE,      /* of the log density, per `scale_ns` */
    PARAMETER_BACKGROUND, /* the log of its ratio to the problem's */
    PARAMETER_DELAY,      /* small changes of the response; see `sensitivity` */
    PARAMETER_WIDTH,
    PARAMETER_SPLINE,
};

struct problem {
    struct groups groups;
    struct kernel kernel;
    double scale_ns;
    double signal;     /* counts per unit of exposure for a density of integral 1 */
    double background; /* per bin and unit of exposure; 0: there is none */
    double slowest_ns; /* the density ends no more slowly than this lifetime */
    /* The change of each group's log count with the delay and the width; 0 where they are held. */
    double sensitivity[2][GROUPS_MAX];
};

struct spline_fit {
    const struct spline *spline;
    double smoothing; /* the penalty's weight */
    double parameters[SYMMETRIC_MAX];

    double misfit;     /* the deviance plus the penalties */
    double dispersion; /* how far that exceeds counting noise; at least 1 */
    double complexity; /* the log of the prior's volume over the posterior's */
    double evidence;   /* the log marginal likelihood by Laplace's method; -INFINITY: failed */
};

/* The model at a fit's parameters. Kept between calls, it saves their first step. */
struct fit_state {
    bool current;
    double density[NODES];
    double blurred[GROUPS_MAX], expected[GROUPS_MAX]; /* counts without and with the background */
    double deviance;
    double gradient[SYMMETRIC_MAX];
    struct symmetric information;
    struct symmetric factor; /* of the information plus the penalties */
    double jacobian[SYMMETRIC_MAX][GROUPS_MAX];
};

/* An exponential of the problem's scale, to start from. */
void spline_fit_begin(struct spline_fit *fit, const struct problem *problem,
                      const struct spline *spline);

/* Improves the parameters and fills in the rest. Less care is taken the further the evidence lies
 * below `rival_evidence`. Clear `state->current` when the problem or the parameters change. */
void spline_fit_run(struct spline_fit *fit, const struct problem *problem, struct fit_state *state,
                    double rival_evidence, int steps_max);

/* The density at the nodes, not yet of integral 1. */
void spline_fit_density(const struct spline_fit *fit, const struct problem *problem,
                        double *density);

/* After a run: the variance of the log of the normalised density at each node. Returns the
 * density's effective degrees of freedom. */
double spline_fit_variance(const struct spline_fit *fit, const struct problem *problem,
                           const struct fit_state *state, double *variance);
