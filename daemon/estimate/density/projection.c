#include "daemon/estimate/density/projection.h"

#include <math.h>

struct nested_search nested_begin(const struct sample *sample, const struct density_config *config,
                                  const struct projection *projection, double resolved_dimension)
{
    double wanted = isnan(projection->model) ? config->dimension : projection->model;
    return (struct nested_search){
        .penalty = config->kappa * sample->variance,
        .limit = fmin(isnan(wanted) ? sample->photons : wanted, resolved_dimension),
        .fixed = !isnan(wanted),
    };
}

void nested_offer(struct nested_search *search, double dimension, double squared_norm)
{
    double criterion = search->penalty * dimension - squared_norm;
    if (search->dimension == 0 || search->fixed || criterion < search->criterion) {
        search->dimension = dimension;
        search->criterion = criterion;
    }
}

size_t projection_bins(const struct sample *sample, const struct projection *projection)
{
    return (size_t)fmax(1, round(projection->span_ns / sample->bin_ns));
}
