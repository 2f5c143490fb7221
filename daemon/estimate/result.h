/* One channel's result. NAN marks what could not be estimated; errors are one standard deviation.
 */
#pragma once

#include <stdint.h>

#include "common/notice.h"
#include "daemon/estimate/density/density.h"
#include "daemon/estimate/pileup/report.h"

struct component {
    double tau_ns, tau_err_ns;
    double fraction, fraction_err; /* share of the photons */
    double amplitude;              /* share of the decay's height at time 0 */
    bool fixed;
};

struct lifetime {
    size_t component_count; /* 0: no lifetime */
    struct component components[COMPONENTS_MAX];
    double mean_ns, mean_err_ns; /* intensity-weighted */
    double amplitude_mean_ns, amplitude_mean_err_ns;
    double uncorrected_mean_ns; /* what a fit that ignores pile-up gives */
    double chi2_reduced;
    double background_fraction; /* share of the photons */
    double start_ns, end_ns;    /* the range fitted */
};

/* For a display. Point k sums the bins around t0_ns + k dt_ns after the sync. */
struct decay_curves {
    size_t points; /* 0: none */
    double t0_ns, dt_ns;
    const double *counts;
    /* Each NULL without a fit. `fit` and `residuals` (in standard deviations) are NAN outside the
     * range fitted; `irf` is scaled to the peak of the counts. */
    const double *fit, *residuals, *irf;
};

struct result {
    unsigned channel;
    uint64_t photons; /* the unplaced ones included */
    uint64_t unplaced_photons;
    uint64_t cycles; /* 0: the data carry no pulse count */
    double duration_s;
    double mu;
    struct pileup_report pileup;
    struct {
        enum irf_model model;
        double shift_ns, fwhm_ns;
    } irf;
    struct lifetime lifetime;
    struct decay_curves curves;
    struct density density;
    struct {
        double g, s, frequency_mhz; /* g is NAN if there is no phasor */
    } phasor;
    struct notices warnings;
};

enum quality {
    QUALITY_NONE,
    QUALITY_DOUBTFUL,
    QUALITY_GOOD, /* the true mean lifetime lies within 1 % plus three errors */
};

/* Derived and not stored, so that warnings which are merged in later count. */
static inline enum quality result_quality(const struct result *result)
{
    if (result->lifetime.component_count == 0)
        return QUALITY_NONE;
    return notices_worst(&result->warnings) > SEVERITY_NOTE ? QUALITY_DOUBTFUL : QUALITY_GOOD;
}

static inline const char *quality_name(enum quality quality)
{
    return quality == QUALITY_GOOD ? "good" : quality == QUALITY_DOUBTFUL ? "doubtful" : "none";
}
