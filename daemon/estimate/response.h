/* The instrument's response (IRF) as a probability law on the histogram's time axis. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define FWHM_PER_SIGMA 2.3548200450309493

enum irf_model {
    IRF_AUTO,
    IRF_NONE,
    IRF_MEASURED,
    IRF_GAUSSIAN,
    IRF_EXPONENTIAL,
    IRF_BIEXPONENTIAL,
    IRF_TAILED,
};

struct response {
    enum irf_model model; /* never IRF_AUTO */
    /* Added to the law below: the excitation's time (none), the centre (Gaussian, tailed), the
     * start (exponentials), or the shift (measured). */
    double delay_ns;
    double sigma_ns;   /* Gaussian, tailed */
    double tau_ns;     /* exponential, or the tail's */
    double tail_share; /* of a tailed one's photons, come later by an exponential time */
    /* Bi-exponential: (alpha nu exp(-nu t) - beta tau exp(-tau t)) / (alpha - beta). */
    double alpha, beta, nu_per_ns, tau_per_ns;
    /* Measured: mass[k] lies in [k, k + 1) bin widths, background removed; the sum is 1. */
    const double *mass;
    size_t bins;
    double bin_ns;
    double photons;          /* behind `mass`, for its counting noise */
    double reference_tau_ns; /* `mass` is the response convolved with a decay of this lifetime */
};

static inline bool has_gaussian(const struct response *response)
{
    return response->model == IRF_GAUSSIAN || response->model == IRF_TAILED;
}

/* All of the following include the delay. Each takes O(bins) for a measured response. */

/* masses[k]: the probability of [start_ns + k step_ns, start_ns + (k + 1) step_ns). */
void response_masses(const struct response *response, double start_ns, double step_ns, size_t count,
                     double *masses);
double response_mean_ns(const struct response *response);
/* NAN for none. */
double response_fwhm_ns(const struct response *response);
/* The interval outside which less than about 1e-12 of the probability lies. */
void response_support(const struct response *response, double *from_ns, double *to_ns);
/* The mean of exp(-i omega t), with a measured response's masses at the centres of their bins. */
double _Complex response_transform(const struct response *response, double omega_per_ns);
