/* Starting values from the data, and the number of exponentials. */
#pragma once

#include "daemon/estimate/fit/likelihood.h"

/* In bins. */
struct selection_rules {
    size_t components; /* 0: as many as the data need */
    size_t fixed_count;
    double fixed_taus[COMPONENTS_MAX];
    double background_fraction; /* NAN: fitted */
    double irf_photons;         /* of a measured IRF; 0: it has no counting noise */
};

/* `fit->model` brings the IRF's parameters with their bounds. */
void selection_fit(struct fit_problem *problem, const struct selection_rules *rules,
                   struct fit *fit);

/* Fits the components of an earlier result to new counts. */
void selection_refit(struct fit_problem *problem, const struct selection_rules *rules,
                     struct fit *fit);

/* Whether the fit has converged on a mean lifetime that the data pin down. */
bool fit_is_sound(const struct fit *fit);

/* Whether the counts differ from a flat line by no more than chance and a converter's ripple. */
bool groups_are_flat(const struct groups *groups);
/* Whether the fit beats a flat line beyond chance, and explains most of what is not flat. */
bool fit_shows_decay(const struct groups *groups, const struct fit *fit);

double mean_tau_error(const struct fit *fit);
