/* The density's settings. NAN stands for `auto`; docs/settings.md describes each. */
#pragma once

#include <stdint.h>

enum density_method {
    DENSITY_SMOOTH,
    DENSITY_SINC,
    DENSITY_TRIG,
    DENSITY_POLY,
    DENSITY_WAVELET,
};

/* As in the settings, numbered as the enum; ends with NULL. */
extern const char *const density_method_names[];

enum {
    POLY_DEGREE_MAX = 8
};

struct density_config {
    enum density_method method;
    int64_t points;
    double end_ns;
    double kappa, sinc_kappa, sinc_log_kappa;
    int64_t poly_degree, wavelet_moments;
    double dimension, cutoff_per_ns; /* a fixed model */
};
