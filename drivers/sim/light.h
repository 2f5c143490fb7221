/* The photons that reach the detectors, pulse by pulse: fluorescence and dark counts. */
#pragma once

#include "drivers/sim/delay.h"
#include "drivers/sim/detector.h"

enum {
    /* Of all channels together. The room is 30 standard deviations above that mean. */
    SIM_MEAN_PER_PULSE_MAX = 1000,
    SIM_PULSE_ROOM = 2000,
};

struct sim_brightness {
    double gain, pulses_per_photon;
    /* Running sums: each channel's fluorescence, then its dark counts. */
    double origin_sums[2 * CHANNELS_MAX];
    /* Running sums: one photon, two, and so on, in a pulse that has any. */
    double number_sums[SIM_PULSE_ROOM];
};

struct sim_light {
    const struct sim_config *config;
    double pulses_per_ns;
    struct sim_random random;
    struct sim_delay delay;

    struct sim_brightness brightness; /* constant until `stretch_end` */
    bool bursting;
    double pixel_gain;
    uint64_t burst_end, pixel_end, stretch_end;

    uint64_t pulse; /* the next that has photons, or `stretch_end` */

    struct sim_photon arrivals[SIM_PULSE_ROOM];
};

/* Mean photons per pulse on all channels, dark counts included, with `gain` times sim.mu. */
double sim_light_mean(const struct sim_config *config, double gain);

void sim_light_init(struct sim_light *light, const struct sim_config *config,
                    struct sim_random random);
/* Sends the detector a few thousand photons at most, of pulses before `until`. Returns the first
 * pulse that is not done. The photons do not depend on how the pulses are split into calls. */
uint64_t sim_light_shine(struct sim_light *light, struct sim_detector *detector, uint64_t until);
