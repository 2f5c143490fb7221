/* The estimators of Comte and Rebafka: projections of the weighted sample on a basis, whose size
 * minimises (penalty - squared norm of the estimate). */
#pragma once

#include "daemon/estimate/density/config.h"
#include "daemon/estimate/density/sample.h"

/* What is kept from one selection to the next. */
struct projection {
    double span_ns; /* the interval's length; the values are given at the middles of equal parts */
    double model;   /* a dimension, or a cut-off in 1/ns; NAN: select one */
};

/* These three leave the response in. Their interval starts where the sample does. */
void trig_estimate(const struct sample *sample, const struct density_config *config,
                   struct projection *projection, double *values);
void poly_estimate(const struct sample *sample, const struct density_config *config,
                   struct projection *projection, double *values);
void wavelet_estimate(const struct sample *sample, const struct density_config *config,
                      struct projection *projection, double *values);

/* Removes the response. Its interval starts at lifetime 0. */
void sinc_estimate(const struct sample *sample, const struct observation *observation,
                   const struct density_config *config, struct projection *projection,
                   double *values);

/* The search through nested models on the unit interval, smallest first. */
struct nested_search {
    double penalty; /* per dimension */
    double limit;   /* the largest dimension */
    bool fixed;     /* take the largest, whatever its criterion */
    double dimension, criterion;
};

struct nested_search nested_begin(const struct sample *sample, const struct density_config *config,
                                  const struct projection *projection, double resolved_dimension);
/* Offers a model and its estimate's squared norm. The first is always taken. */
void nested_offer(struct nested_search *search, double dimension, double squared_norm);

/* The interval's length in whole bins. */
size_t projection_bins(const struct sample *sample, const struct projection *projection);
