/* When the simulated instrument gives a marker. */
#pragma once

#include "drivers/sim/config.h"

struct sim_marker {
    uint64_t pulse; /* SIM_NEVER if there is none */
    uint32_t bits;
};

/* The first from `pulse` on. */
struct sim_marker sim_marker_from(const struct sim_config *config, uint64_t pulse);
