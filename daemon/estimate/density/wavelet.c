/* Projection on the periodic Daubechies wavelets up to a level, by GSL's pyramid on a dyadic grid
 * at least as fine as the bins. */
#include <gsl/gsl_wavelet.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/density/projection.h"

enum {
    CELLS_MIN = 4096
};

void wavelet_estimate(const struct sample *sample, const struct density_config *config,
                      struct projection *projection, double *values)
{
    size_t bins = projection_bins(sample, projection);
    size_t cells = CELLS_MIN;
    while (cells < bins)
        cells *= 2;
    double *mass = allocate(cells, sizeof *mass);
    sample_rebin(sample->mass, sample->bins, (double)bins / (double)cells, cells, mass);

    size_t taps = 2 * (size_t)config->wavelet_moments;
    gsl_wavelet *wavelet =
        gsl_wavelet_alloc(taps == 2 ? gsl_wavelet_haar : gsl_wavelet_daubechies, taps);
    gsl_wavelet_workspace *work = gsl_wavelet_workspace_alloc(cells);
    gsl_wavelet_transform_forward(wavelet, mass, 1, cells, work);

    struct nested_search search = nested_begin(sample, config, projection, (double)bins);
    double squares = 0;
    for (size_t dimension = 1; dimension == 1 || (double)dimension <= search.limit;
         dimension *= 2) {
        for (size_t k = dimension / 2; k < dimension; k++)
            squares += mass[k] * mass[k];
        nested_offer(&search, (double)dimension, squares * (double)cells);
    }
    projection->model = search.dimension;

    size_t kept = (size_t)search.dimension;
    memset(mass + kept, 0, (cells - kept) * sizeof *mass);
    gsl_wavelet_transform_inverse(wavelet, mass, 1, cells, work);
    size_t points = (size_t)config->points;
    for (size_t k = 0; k < points; k++)
        values[k] = mass[(2 * k + 1) * cells / (2 * points)] * (double)cells / projection->span_ns;

    gsl_wavelet_workspace_free(work);
    gsl_wavelet_free(wavelet);
    free(mass);
}
