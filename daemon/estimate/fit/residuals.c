#include "daemon/estimate/fit/residuals.h"

#include <complex.h>
#include <math.h>

static const double LEAST_EXPECTED_COUNTS = 5; /* for Pearson's statistic to hold */
static const double LEAST_LIVE_PULSES = 10;    /* with fewer, the model says more than the counts */

double residuals_chi2(const struct fitted_bins *fitted, size_t cell, size_t parameters)
{
    const struct observation *seen = fitted->observation;
    double sum = 0;
    double cells = 0;
    double counts = 0;
    double expected = 0;
    for (size_t k = fitted->range.first; k < fitted->range.end; k++) {
        counts += seen->counts[k];
        expected += seen->exposure[k] * fitted->light[k];
        if (expected >= LEAST_EXPECTED_COUNTS && (cell <= 1 || (k + 1) % cell == 0)) {
            sum += (counts - expected) * (counts - expected) / expected;
            cells++;
            counts = expected = 0;
        }
    }
    sum += (counts - expected) * (counts - expected) / fmax(expected, LEAST_EXPECTED_COUNTS);
    double freedom = cells + fmin(expected / LEAST_EXPECTED_COUNTS, 1) - (double)parameters;
    return freedom >= 1 ? sum / freedom : NAN;
}

void residuals_phasor(const struct fitted_bins *fitted, double decay_light, struct result *result)
{
    const struct observation *seen = fitted->observation;
    double span_ns = (double)(fitted->range.end - fitted->range.first) * seen->bin_ns;
    double period_ns = seen->period_ns > 0 ? seen->period_ns : span_ns;
    double omega = 2 * M_PI / period_ns;

    double complex turn = cexp(I * omega * seen->bin_ns);
    double complex phase = cexp(I * omega * ((double)fitted->range.first + 0.5) * seen->bin_ns);
    double complex moment = 0;
    double residual = 0;
    for (size_t k = fitted->range.first; k < fitted->range.end; k++) {
        double exposure = seen->exposure[k];
        if (exposure >= LEAST_LIVE_PULSES || (exposure > 0 && seen->pileup == PILEUP_NONE)) {
            double excess = seen->counts[k] / exposure - fitted->light[k];
            moment += excess * phase;
            residual += excess;
        }
        phase *= turn;
    }

    double periods = fmax(round(span_ns / period_ns), 1);
    double complex phasor = moment / periods / conj(response_transform(&seen->response, omega));
    for (size_t i = 0; i < result->lifetime.component_count; i++) {
        const struct component *component = &result->lifetime.components[i];
        phasor += decay_light * component->fraction / (1 - I * omega * component->tau_ns);
    }
    phasor /= decay_light + residual / periods;
    result->phasor.g = creal(phasor);
    result->phasor.s = cimag(phasor);
    result->phasor.frequency_mhz = 1e3 / period_ns;
}

/* Adds an IRF on the curves' points, repeated on the period. */
static void draw_irf(const struct observation *seen, const struct response *response,
                     const struct decay_curves *curves, double *irf, double *scratch)
{
    double from_ns;
    double to_ns;
    response_support(response, &from_ns, &to_ns);
    double start_ns = curves->t0_ns - curves->dt_ns / 2;
    double first = 0;
    double last = 0;
    if (seen->period_ns > 0) {
        double end_ns = start_ns + (double)curves->points * curves->dt_ns;
        last = floor((end_ns - from_ns) / seen->period_ns);
        first = fmax(ceil((start_ns - to_ns) / seen->period_ns), last - 64);
    }
    for (int back = 0; back <= last - first; back++) {
        response_masses(response, start_ns - (last - back) * seen->period_ns, curves->dt_ns,
                        curves->points, scratch);
        for (size_t i = 0; i < curves->points; i++)
            irf[i] += fmax(scratch[i], 0);
    }
}

static void scale_to(double height, double *values, size_t count)
{
    double highest = 0;
    for (size_t i = 0; i < count; i++)
        highest = fmax(highest, values[i]);
    for (size_t i = 0; i < count && highest > 0; i++)
        values[i] *= height / highest;
}

/* The table without the empty bins that follow the last photon and the range fitted. */
static size_t bins_to_show(const struct fitted_bins *fitted)
{
    size_t bins = fitted->observation->bins;
    while (bins > fitted->range.end && fitted->observation->counts[bins - 1] == 0)
        bins--;
    return bins;
}

struct decay_curves residuals_curves(const struct fitted_bins *fitted,
                                     const struct response *responses, size_t response_count,
                                     size_t most_points, struct buffer *storage)
{
    const struct observation *seen = fitted->observation;
    size_t bins = bins_to_show(fitted);
    if (most_points == 0 || bins == 0)
        return (struct decay_curves){0};
    size_t width = (bins + most_points - 1) / most_points;
    size_t points = bins / width; /* An incomplete last point would drop off a cliff. */
    double *counts = buffer_reserve(storage, 4 * points);
    double *fit = counts + points;
    double *residuals = fit + points;
    double *irf = residuals + points;
    double dt_ns = (double)width * seen->bin_ns;
    struct decay_curves curves = {
        .points = points, .t0_ns = dt_ns / 2, .dt_ns = dt_ns, .counts = counts};

    double highest = 0;
    for (size_t i = 0; i < points; i++) {
        counts[i] = irf[i] = 0;
        for (size_t k = i * width; k < (i + 1) * width; k++)
            counts[i] += seen->counts[k];
        highest = fmax(highest, counts[i]);
    }
    if (!fitted->light)
        return curves;

    for (size_t i = 0; i < response_count; i++)
        draw_irf(seen, &responses[i], &curves, irf, fit);
    scale_to(highest, irf, points);
    for (size_t i = 0; i < points; i++) {
        size_t end = (i + 1) * width;
        fit[i] = residuals[i] = NAN;
        if (i * width < fitted->range.first || end > fitted->range.end)
            continue;
        double expected = 0;
        for (size_t k = i * width; k < end; k++)
            expected += seen->exposure[k] * fitted->light[k];
        fit[i] = fmax(expected, 0);
        residuals[i] = (counts[i] - fit[i]) / sqrt(fmax(fit[i], 1));
    }
    curves.fit = fit;
    curves.residuals = residuals;
    curves.irf = irf;
    return curves;
}
