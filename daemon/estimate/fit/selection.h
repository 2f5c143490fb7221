/* Which terms the model has. Each has a price in deviance, and one change at a time is made for as
 * long as one pays. */
#pragma once

#include "daemon/estimate/fit/terms.h"

/* What the models that were passed over, but are not ruled out, leave open of a laser's mean. */
struct rivals {
    double error;         /* the least error that allows for them, as a share of the mean */
    enum change cause;    /* of that */
    bool lacks_component; /* one more would fit clearly better, but could not be pinned down */
};

/* `fit->model` brings the IRF's parameters with their bounds. Like the next, it leaves the problem
 * evaluated at the result. */
void selection_fit(struct fit_problem *problem, const struct rules *rules, struct fit *fit,
                   struct rivals rivals[LASERS_MAX]);

/* The same, from a fit that has been made. */
void selection_go_on(struct fit_problem *problem, const struct rules *rules, struct fit *fit,
                     struct rivals rivals[LASERS_MAX]);

/* The price of a term that leaves no misfit, and the part of it that the instrument's flaws take.
 */
double selection_price(const struct fit_problem *problem);
double flaw_gain(const struct fit_problem *problem);

/* Fits the terms of an earlier result to new counts. */
void selection_refit(struct fit_problem *problem, const struct rules *rules, struct fit *fit);

/* Whether the fit has converged on a mean lifetime of that laser that the data pin down. */
bool fit_is_sound(const struct fit *fit, size_t laser);
