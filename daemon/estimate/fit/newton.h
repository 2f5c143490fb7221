/* Newton's step for the free parameters of a model, within their bounds. */
#pragma once

#include "daemon/estimate/fit/decay_model.h"

typedef double matrix[PARAMETERS_MAX][PARAMETERS_MAX];

/* The log-likelihood's gradient and information at one model, by its free parameters. */
struct slope {
    size_t size;
    size_t indices[PARAMETERS_MAX]; /* in the model */
    struct parameter parameters[PARAMETERS_MAX];
    bool held[PARAMETERS_MAX]; /* taken as known, for the errors */
    double gradient[PARAMETERS_MAX];
    matrix information;
    double curved[PARAMETERS_MAX]; /* what is known beyond the first order; for the errors alone */
};

/* Fills the size, the indices, the parameters and which are held. */
void slope_list_parameters(struct slope *slope, struct decay_model *model);

/* Returns the deviance that the step should gain, or NAN. */
double slope_find_step(const struct slope *slope, double damping, double *step);
void slope_take_step(const struct slope *slope, const double *step, struct decay_model *model);

/* The covariance of the free parameters. */
bool slope_invert(const struct slope *slope, matrix inverse);
