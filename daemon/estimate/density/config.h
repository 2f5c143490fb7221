#pragma once

#include <stdint.h>

#include "common/values.h"

enum density_method {
    DENSITY_SMOOTH,
    DENSITY_SINC,
    DENSITY_TRIG,
    DENSITY_POLY,
    DENSITY_WAVELET,
};

enum photon_law_kind {
    LAW_POISSON,
    LAW_GEOMETRIC,
    LAW_TABLE,
};

/* The number of photons in a pulse. */
struct photon_law_config {
    enum photon_law_kind kind;
    struct number_list probabilities;
};

struct density_config {
    enum density_method method;
    int64_t points;
};
