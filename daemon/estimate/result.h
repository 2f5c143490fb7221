/* One channel's result. NAN marks what could not be estimated; errors are one standard deviation.
 */
#pragma once

#include <stdint.h>

#include "common/notice.h"
#include "daemon/estimate/density/density.h"
#include "daemon/estimate/pileup/report.h"

struct component {
    double tau_ns, tau_err_ns;
    double fraction, fraction_err; /* share of the photons; negative for a rise */
    double amplitude;              /* at time 0, as a share of all that are positive */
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
    double scatter_fraction;    /* share of the photons above the background; not in the mean */
    double start_ns, end_ns;    /* the range fitted */
};

/* One of several lasers that fire in turn. */
struct gate {
    double start_ns, end_ns;
    uint64_t photons;
    struct lifetime lifetime;
    struct notices warnings; /* about this gate alone; see gate_warnings */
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

struct image_facts {
    uint32_t width, height; /* 0: there is no image */
    uint64_t frames, photons;
    double pixel_um;     /* 0: unknown */
    double shift_pixels; /* NAN for a one-way scan */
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
    size_t gate_count; /* 0 with one laser */
    const struct gate *gates;
    size_t main_gate; /* the one with the most photons, which the result itself describes */
    struct decay_curves curves;
    struct density density;
    struct {
        double g, s, frequency_mhz; /* g is NAN if there is no phasor */
    } phasor;
    struct image_facts image;
    struct notices warnings;
};

#define PROMISED_SHARE 0.01

enum quality {
    QUALITY_NONE,
    QUALITY_DOUBTFUL,
    QUALITY_GOOD, /* the true mean lifetime lies within PROMISED_SHARE plus three errors */
};

static inline enum quality quality_of(const struct lifetime *lifetime,
                                      const struct notices *warnings)
{
    if (lifetime->component_count == 0)
        return QUALITY_NONE;
    return notices_worst(warnings) > SEVERITY_NOTE ? QUALITY_DOUBTFUL : QUALITY_GOOD;
}

/* Derived and not stored, so that warnings which are merged in later count. */
static inline enum quality result_quality(const struct result *result)
{
    return quality_of(&result->lifetime, &result->warnings);
}

/* The warnings about the whole channel, and then the gate's own. */
static inline void gate_warnings(const struct result *result, size_t gate, struct notices *warnings)
{
    const struct notices *of_main = &result->gates[result->main_gate].warnings;
    *warnings = result->warnings;
    for (size_t i = 0; i < of_main->count; i++)
        notices_remove(warnings, of_main->items[i].code);
    notices_merge(warnings, &result->gates[gate].warnings);
}

static inline enum quality gate_quality(const struct result *result, size_t gate)
{
    struct notices warnings;
    gate_warnings(result, gate, &warnings);
    return quality_of(&result->gates[gate].lifetime, &warnings);
}

static inline const char *quality_name(enum quality quality)
{
    return quality == QUALITY_GOOD ? "good" : quality == QUALITY_DOUBTFUL ? "doubtful" : "none";
}
