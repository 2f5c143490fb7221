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
    /* What lets the light skip photons without changing the outcome. */
    bool ignores_blind_photons, has_one_input, counts_one_per_pulse;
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

/* When `channel` is live again, counted from `pulse`. */
static inline double sim_detector_ready_ns(const struct sim_detector *detector, uint64_t pulse,
                                           uint32_t channel)
{
    uint32_t input = detector->config->shared_dead_time ? 0 : channel;
    double pulses = (double)(int64_t)(pulse - detector->inputs[input].pulse);
    return detector->inputs[input].ready_ns - pulses * detector->config->period_ns;
}

/* Photons of `channel` earlier than this after `pulse` would have no effect at all. */
static inline double sim_detector_ignores_until_ns(const struct sim_detector *detector,
                                                   uint64_t pulse, uint32_t channel)
{
    return detector->ignores_blind_photons ? sim_detector_ready_ns(detector, pulse, channel) : 0;
}
