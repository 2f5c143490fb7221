/* Projection on 1, sqrt(2) cos(2 pi j x) and sqrt(2) sin(2 pi j x), each photon at the centre of
 * its bin. */
#include <math.h>
#include <stdlib.h>

#include "daemon/estimate/density/fourier.h"
#include "daemon/estimate/density/projection.h"

void trig_estimate(const struct sample *sample, const struct density_config *config,
                   struct projection *projection, double *values)
{
    size_t bins = projection_bins(sample, projection);
    double complex *terms =
        fourier_spectrum(sample->mass, sample->bins < bins ? sample->bins : bins, bins);

    struct nested_search search = nested_begin(sample, config, projection, (double)bins);
    double squared_norm = squared_modulus(terms[0]);
    nested_offer(&search, 1, squared_norm);
    for (size_t j = 1; (double)(2 * j + 1) <= search.limit; j++) {
        squared_norm += 2 * squared_modulus(terms[j]);
        nested_offer(&search, (double)(2 * j + 1), squared_norm);
    }
    projection->model = search.dimension;

    size_t count = (size_t)(search.dimension + 1) / 2;
    for (size_t j = 0; j < count; j++)
        terms[j] *= (j > 0 ? 2 : 1) / projection->span_ns;
    double step = 2 * M_PI / (double)config->points;
    fourier_series(terms, count, step / 2 - M_PI / (double)bins, step, (size_t)config->points,
                   values);
    free(terms);
}
