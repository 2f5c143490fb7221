/* Deconvolution on the sinc basis: the sample's transform over the response's, up to a cut-off.
 * Integrals over frequency are sums on a grid set by the sample's own length, so the result does
 * not depend on the unit of time. */
#include <math.h>

#include "common/memory.h"
#include "daemon/estimate/density/fourier.h"
#include "daemon/estimate/density/photon_law.h"
#include "daemon/estimate/density/projection.h"

enum {
    PADDING = 4 /* the estimate repeats after this many spans */
};
/* A measured response ends where its squared transform is only this many times its noise. */
static const double RESPONSE_NOISE_FACTOR = 8;
/* The noise grows so fast with the frequency that one chance peak would outweigh all before it. Two
 * rules keep the cut-off from running away. A transform fades, so the search ends where a
 * frequency's penalty passes this share of the squared transform in the last octave kept. */
static const double FADING = 0.6;
/* And a cut-off that more than doubles the penalty must gain this many times what it adds. */
static const double LEAP_CAUTION = 2;

struct spectra {
    size_t size;
    double omega_step;
    double complex *sample, *measured; /* both as if their bin 0 lay at time 0 */
    const struct response *response;
    double first_bin_ns; /* the centre of bin 0 */
    double noise_floor;
};

/* A measured response on the sample's bins, folded like them. */
static double complex *measured_spectrum(const struct sample *sample, const struct observation *o,
                                         size_t size)
{
    double from_ns = 0;
    double to_ns = 0;
    response_support(&o->response, &from_ns, &to_ns);
    double first = floor((from_ns - sample->start_ns) / sample->bin_ns);
    double cells = fmin(ceil((to_ns - from_ns) / sample->bin_ns) + 1, 4 * (double)size);
    double *masses = allocate((size_t)cells + size, sizeof *masses);
    double *placed = masses + (size_t)cells;
    response_masses(&o->response, sample->start_ns + first * sample->bin_ns, sample->bin_ns,
                    (size_t)cells, masses);
    double period = o->period_ns / sample->bin_ns;
    for (size_t k = 0; k < (size_t)cells; k++) {
        double cell = first + (double)k;
        /* The noise floor before the onset stays before it. */
        if (period >= 2 && (cell < -period / 8 || cell >= period))
            cell = (double)pulse_phase(cell, period);
        placed[pulse_phase(cell, (double)size)] += masses[k];
    }
    double complex *spectrum = fourier_spectrum(placed, size, size);
    free(masses);
    return spectrum;
}

static double complex response_at(const struct spectra *spectra, size_t j)
{
    if (spectra->measured)
        return spectra->measured[j];
    struct response centred = *spectra->response;
    centred.delay_ns -= spectra->first_bin_ns;
    return response_transform(&centred, (double)j * spectra->omega_step);
}

/* kappa' (integral of w^2 + kappa'' c_w^2 ln n) / n */
static double penalty_factor(const struct sample *sample, const struct observation *o,
                             const struct density_config *config)
{
    double variance = sample->variance;
    if (sample->ranked && config->sinc_log_kappa > 0)
        variance += config->sinc_log_kappa * pow(photon_law_slope(o->law, o->mu), 2) *
                    log(sample->photons) / sample->photons;
    return config->sinc_kappa * variance;
}

/* Divides the sample's spectrum by the response's as far as `limit`, or as it makes sense to.
 * Returns the number of frequencies to keep. */
static size_t deconvolve(struct spectra *spectra, double factor, size_t limit, bool fixed)
{
    double *norm = allocate(limit + 2, sizeof *norm); /* of the frequencies before this one */
    norm[1] = 1;
    size_t best = 1;
    double best_penalty = factor / 2;
    double added_penalty = 0;
    for (size_t j = 1; j < limit; j++) {
        double complex response = response_at(spectra, j);
        double power = squared_modulus(response);
        size_t octave = (best + 1) / 2;
        double last_octave = (norm[best] - norm[best - octave]) / (double)octave;
        /* Undoing a reference dye's decay raises the response's noise as it does the response. */
        double raised =
            1 + pow((double)j * spectra->omega_step * spectra->response->reference_tau_ns, 2);
        if (!(power > raised * spectra->noise_floor) ||
            (!fixed && factor / power > FADING * last_octave))
            break;
        spectra->sample[j] *= conj(response) / power;
        norm[j + 1] = norm[j] + squared_modulus(spectra->sample[j]);
        added_penalty += factor / power;
        double caution = added_penalty > best_penalty ? LEAP_CAUTION : 1;
        if (fixed || norm[j + 1] - norm[best] > caution * added_penalty) {
            best = j + 1;
            best_penalty += added_penalty;
            added_penalty = 0;
        }
    }
    free(norm);
    return best;
}

void sinc_estimate(const struct sample *sample, const struct observation *observation,
                   const struct density_config *config, struct projection *projection,
                   double *values)
{
    size_t span = projection_bins(sample, projection);
    struct spectra spectra = {
        .size = PADDING * fourier_size(span > sample->bins ? span : sample->bins),
        .response = &observation->response,
        .noise_floor = 1e-30,
        .first_bin_ns = sample->start_ns + sample->bin_ns / 2,
    };
    spectra.omega_step = 2 * M_PI / ((double)spectra.size * sample->bin_ns);
    spectra.sample = fourier_spectrum(sample->mass, sample->bins, spectra.size);
    if (observation->response.model == IRF_MEASURED) {
        spectra.measured = measured_spectrum(sample, observation, spectra.size);
        if (observation->response.photons > 0)
            spectra.noise_floor = RESPONSE_NOISE_FACTOR / observation->response.photons;
    }

    /* Frequency j stands for those from j - 1/2 to j + 1/2 steps; the last may count in part. */
    double wanted = isnan(projection->model) ? config->cutoff_per_ns : projection->model;
    double steps = fmin(M_PI * wanted / spectra.omega_step + 0.5, (double)spectra.size / 2);
    size_t count = deconvolve(&spectra, penalty_factor(sample, observation, config),
                              (size_t)ceil(steps), !isnan(wanted));
    if ((double)count <= steps)
        steps = (double)count;
    if (isnan(projection->model))
        projection->model = (steps - 0.5) * spectra.omega_step / M_PI;

    spectra.sample[0] /= 2;
    if (count > 1)
        spectra.sample[count - 1] *= steps - (double)(count - 1);
    for (size_t j = 0; j < count; j++)
        spectra.sample[j] *= spectra.omega_step / M_PI;
    double step = spectra.omega_step * projection->span_ns / (double)config->points;
    fourier_series(spectra.sample, count, step / 2, step, (size_t)config->points, values);
    free(spectra.measured);
    free(spectra.sample);
}
