/* The terms that a model may have: their bounds, their starting values, and which are allowed.
 * Times are in bins. */
#pragma once

#include "daemon/estimate/fit/likelihood.h"

struct rules {
    size_t exponentials; /* of each laser, a rise included; 0: as many as the data need */
    size_t fixed_count;
    double fixed_taus[COMPONENTS_MAX];
    size_t shared_count; /* the last of those are shared with other decays, and there are no more */
    double background_fraction; /* NAN: fitted */
    enum presence tail, rise, scatter, wrap;
    double table_bins; /* the first guess at an unknown period */
    double bin_ns;
};

static inline size_t exponential_count(const struct laser_model *laser)
{
    return laser->components + has_term(laser, RISE);
}

void terms_set_bounds(const struct fit_problem *problem, const struct rules *rules,
                      struct decay_model *model);

/* Gives a model that has only its IRF the fixed components, or else the best single one. */
void terms_begin(struct fit_problem *problem, const struct rules *rules, struct decay_model *model);

/* Replaces each laser's components by the fixed ones, and keeps its other terms. */
void terms_take_fixed(const struct fit_problem *problem, const struct rules *rules,
                      struct decay_model *model);

enum change {
    ADD_COMPONENT,
    ADD_DELAY, /* a tail if one is allowed, or else a rise */
    ADD_SCATTER,
    ADD_WRAP,
    SCATTER_TO_COMPONENT,
    COMPONENT_TO_SCATTER,
    DROP_TERM,
    DROP_COMPONENT,
    ADD_RISE, /* even where a tail is allowed; only on request */
};

/* Makes the change to one laser's terms, as a start for a fit. Each has its ways, from 0. False if
 * there is no such way, or the rules forbid it. */
bool terms_change(const struct fit_problem *problem, const struct rules *rules, enum change change,
                  size_t way, size_t laser, struct decay_model *model);

bool looks_like_tail(double share, double tau_ns);

/* A fitted delay is the IRF's tail if it looks like a detector's, and else a rise of the sample's.
 * Returns whether that changed the model. */
bool terms_name_delay(const struct rules *rules, struct laser_model *laser);

/* Whether a delay could be the other kind as well. */
bool delay_is_ambiguous(const struct rules *rules, const struct fit *fit, size_t laser);
