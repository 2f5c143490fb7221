/* The penalised maximum-likelihood fit of one model to the grouped counts, by Fisher's scoring. */
#pragma once

#include "daemon/estimate/density/model.h"

struct scored_model {
    struct model model;
    double misfit;     /* the deviance plus the penalty */
    double complexity; /* the log of the prior's volume over the posterior's */
    double evidence;   /* the log marginal likelihood by Laplace's method; -INFINITY: failed */
};

/* All that follows from a model's parameters. */
struct scoring {
    struct model_density density;
    double blurred[MERGED_MAX], expected[MERGED_MAX]; /* counts without and with the background */
    double deviance;
    double gradient[SYMMETRIC_MAX];
    struct symmetric information;
    struct symmetric factor; /* of the information plus the penalty */
    double jacobian[SYMMETRIC_MAX][MERGED_MAX];
};

/* Comes first whenever the problem or the parameters have changed; the smoothing may. */
void scoring_begin(struct scoring *scoring, const struct problem *problem,
                   const struct model *model);

/* Improves the parameters until a step would gain less evidence than `tolerance`, or than that
 * share of the distance to `rival_evidence`. */
void scoring_run(struct scoring *scoring, const struct problem *problem, struct scored_model *fit,
                 int steps_max, double tolerance, double rival_evidence);

/* After a run: the variance of the normalised density at each node, over its square. Returns the
 * density's effective degrees of freedom. */
double scoring_variance(const struct scoring *scoring, const struct blur *blur,
                        const struct model *model, double *variance);
