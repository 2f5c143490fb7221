/* Which of the photons that arrive are counted, and the afterpulses that they cause. */
#pragma once

#include "drivers/sim/config.h"
#include "drivers/sim/photon.h"
#include "drivers/sim/random.h"

struct sim_photons {
    struct sim_photon *items;
    size_t count, capacity;
};

struct sim_detector {
    const struct sim_config *config;
    struct sim_random random;
    /* Each input is blind until `ready_ns` after `pulse`. A shared dead time uses input 0. */
    struct {
        uint64_t pulse;
        double ready_ns;
    } inputs[CHANNELS_MAX];
    struct sim_photons afterpulses; /* a heap, earliest first */
    struct sim_photons counted;     /* in order of time; the reader empties it */
};

void sim_detector_init(struct sim_detector *detector, const struct sim_config *config,
                       struct sim_random random);
void sim_detector_free(struct sim_detector *detector);

/* Photons must arrive in order of time. */
void sim_detector_receive(struct sim_detector *detector, const struct sim_photon *photons,
                          size_t count);
/* No more photons will arrive before `pulse`. */
void sim_detector_wait(struct sim_detector *detector, uint64_t pulse);

/* Photons of `channel` in earlier pulses would have no effect at all, and need not be drawn. */
static inline uint64_t sim_detector_next_live_pulse(const struct sim_detector *detector,
                                                    uint32_t channel)
{
    const struct sim_config *config = detector->config;
    if (config->loss != SIM_LOSS_DEAD_TIME || config->afterpulse_probability > 0)
        return 0;
    uint32_t input = config->shared_dead_time ? 0 : channel;
    return detector->inputs[input].pulse +
           (uint64_t)(int64_t)(detector->inputs[input].ready_ns / config->period_ns);
}
