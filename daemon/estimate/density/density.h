/* The density of lifetimes, by the method of the settings. */
#pragma once

#include "common/notice.h"
#include "daemon/estimate/observation.h"

struct density {
    enum density_method method;
    double model; /* what was selected: a dimension, a cut-off or degrees of freedom */
    double t0_ns, dt_ns;
    size_t points;               /* 0: no density */
    const double *values;        /* 1/ns, at t0_ns + k dt_ns after the excitation */
    const double *lower, *upper; /* the pointwise 95 % band, or NULL */
};

/* One channel's selected model and work space. */
struct density_estimator;

struct density_estimator *density_estimator_create(void);
void density_estimator_destroy(struct density_estimator *estimator);

/* Keeps the model of the call before unless `reselect` is set or there is none. The arrays of
 * `density` live until the next call. Where there is no density, a warning says why. */
void density_estimate(struct density_estimator *estimator, const struct density_config *config,
                      const struct observation *observation, bool reselect, struct density *density,
                      struct notices *warnings);
