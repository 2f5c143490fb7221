/* Which of the photons that arrive are counted, and the afterpulses that they cause. */
#pragma once

#include "drivers/sim/config.h"
#include "drivers/sim/photon.h"
#include "drivers/sim/random.h"

struct sim_photons {
    struct sim_photon *items;
    size_t count, capacity;
};

/* Blind until `ready_ns` after `pulse`. */
struct sim_blindness {
    uint64_t pulse;
    double ready_ns;
};

struct sim_detector {
    const struct sim_config *config;
    const struct sim_detector_figures *figures;
    struct sim_random random;
    /* What lets the light skip photons without changing the outcome. */
    bool ignores_blind_photons, has_one_input, counts_one_per_pulse;
    bool shares_detector; /* all channels then use detector 0 */
    struct sim_blindness detectors[CHANNELS_MAX], electronics[CHANNELS_MAX];
    double rates_hz[CHANNELS_MAX];  /* each detector's, lately */
    struct sim_photons afterpulses; /* and twilight counts: a heap, earliest first */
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

/* When it ends, counted from `pulse`. */
static inline double sim_ready_ns(const struct sim_blindness *blind, uint64_t pulse,
                                  double period_ns)
{
    return blind->ready_ns - (double)(int64_t)(pulse - blind->pulse) * period_ns;
}

/* Photons of `channel` earlier than this after `pulse` would have no effect at all. */
static inline double sim_detector_ignores_until_ns(const struct sim_detector *detector,
                                                   uint64_t pulse, uint32_t channel)
{
    const struct sim_blindness *blind =
        &detector->detectors[detector->shares_detector ? 0 : channel];
    return detector->ignores_blind_photons ? sim_ready_ns(blind, pulse, detector->config->period_ns)
                                           : 0;
}
