/* The density's settings. NAN stands for `auto`; docs/settings.md describes each. */
#pragma once

#include <stdint.h>

#include "common/notice.h"
#include "common/values.h"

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

enum photon_law_kind {
    LAW_POISSON,
    LAW_GEOMETRIC,
    LAW_TABLE,
};

/* The number of photons in a pulse. */
struct photon_law_config {
    enum photon_law_kind kind;
    struct number_list probabilities; /* of 0, 1, 2, ... photons */
};

struct density_config {
    enum density_method method;
    int64_t points;
    double end_ns;
    double kappa, sinc_kappa, sinc_log_kappa;
    int64_t poly_degree, wavelet_moments;
    double dimension, cutoff_per_ns; /* a fixed model */
};

/* Refuses a table that is no law of photon numbers. */
bool photon_law_check(const struct photon_law_config *law, struct notice *error);
