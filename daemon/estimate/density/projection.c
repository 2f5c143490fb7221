#include "daemon/estimate/density/projection.h"

#include <math.h>

struct selection selection_begin(const struct sample *sample, const struct density_config *config,
                                 const struct projection *projection, double resolved_dimension)
{
    double wanted = isnan(projection->model) ? config->dimension : projection->model;
    return (struct selection){
        .penalty = config->kappa * sample->variance,
        .limit = fmin(isnan(wanted) ? sample->photons : wanted, resolved_dimension),
        .fixed = !isnan(wanted),
    };
}

void selection_offer(struct selection *selection, double dimension, double squared_norm)
{
    double criterion = selection->penalty * dimension - squared_norm;
    if (selection->dimension == 0 || selection->fixed || criterion < selection->criterion) {
        selection->dimension = dimension;
        selection->criterion = criterion;
    }
}

size_t projection_bins(const struct sample *sample, const struct projection *projection)
{
    return (size_t)fmax(1, round(projection->span_ns / sample->bin_ns));
}
