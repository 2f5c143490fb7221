/* The instrument's response (IRF) as a probability law on the histogram's time axis. */
#pragma once

#include <stddef.h>

enum irf_model {
    IRF_AUTO,
    IRF_NONE,
    IRF_MEASURED,
    IRF_GAUSSIAN,
    IRF_EXPONENTIAL,
    IRF_BIEXPONENTIAL,
};

struct response {
    enum irf_model model; /* never IRF_AUTO */
    /* Added to the law below: the excitation's time (none), the centre (Gaussian), the start
     * (exponentials), or the shift (measured). */
    double delay_ns;
    double sigma_ns; /* Gaussian */
    double tau_ns;   /* exponential */
    /* Bi-exponential: (alpha nu exp(-nu t) - beta tau exp(-tau t)) / (alpha - beta). */
    double alpha, beta, nu_per_ns, tau_per_ns;
    /* Measured: mass[k] lies in [k, k + 1) bin widths, background removed; the sum is 1. */
    const double *mass;
    size_t bins;
    double bin_ns;
    double photons; /* behind `mass`, for its counting noise */
};
