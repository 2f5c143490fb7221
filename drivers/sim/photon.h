/* Time in the simulator is a pulse number and an offset, so that it is as fine after a month. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define SIM_NEVER (UINT64_C(1) << 62)

struct sim_photon {
    uint64_t pulse;
    double phase_ns; /* in [0, period) */
    uint32_t channel;
    bool internal; /* an afterpulse or a twilight count: it needs no efficiency */
};

static inline bool sim_photon_before(const struct sim_photon *a, const struct sim_photon *b)
{
    return a->pulse != b->pulse ? a->pulse < b->pulse : a->phase_ns < b->phase_ns;
}

/* The nearest whole number of pulses; SIM_NEVER for NAN or too many. */
static inline uint64_t sim_pulses_in(double time_s, double period_ns)
{
    double pulses = time_s * 1e9 / period_ns + 0.5;
    return pulses < (double)SIM_NEVER ? (uint64_t)pulses : SIM_NEVER;
}
