#include "daemon/estimate/density/projection.h"

#include <gsl/gsl_wavelet.h>
#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/density/fourier.h"

enum {
    CELLS_MIN = 4096 /* so that the pyramid's steps do not show in a curve */
};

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

/* Projection on 1, sqrt(2) cos(2 pi j x) and sqrt(2) sin(2 pi j x), each photon at the centre of
 * its bin. */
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

/* Projection on the periodic Daubechies wavelets up to a level, by GSL's pyramid on a dyadic grid
 * at least as fine as the bins. */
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
        allocated(gsl_wavelet_alloc(taps == 2 ? gsl_wavelet_haar : gsl_wavelet_daubechies, taps));
    gsl_wavelet_workspace *work = allocated(gsl_wavelet_workspace_alloc(cells));
    int failed = gsl_wavelet_transform_forward(wavelet, mass, 1, cells, work);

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
    failed |= gsl_wavelet_transform_inverse(wavelet, mass, 1, cells, work);
    size_t points = (size_t)config->points;
    for (size_t k = 0; k < points; k++)
        values[k] =
            failed ? NAN
                   : mass[(2 * k + 1) * cells / (2 * points)] * (double)cells / projection->span_ns;

    gsl_wavelet_workspace_free(work);
    gsl_wavelet_free(wavelet);
    free(mass);
}
