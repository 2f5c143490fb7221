/* The time from a laser pulse to one of its photons: a draw of the decay plus one of the IRF. */
#pragma once

#include "drivers/sim/config.h"
#include "drivers/sim/photon.h"
#include "drivers/sim/random.h"

enum {
    SIM_DELAY_BATCH = 256
};

struct sim_delay {
    const struct sim_config *config;
    struct sim_random random;
    double fraction_sums[NUMBER_LIST_MAX];
    double tau_scale; /* of the spot that a scanner is on */
    uint64_t step_pulse, ramp_pulses;
    /* Drawn ahead in tight loops: decays with mean 1, and the IRF. */
    double decays[SIM_DELAY_BATCH], responses_ns[SIM_DELAY_BATCH];
    size_t left;
};

void sim_delay_init(struct sim_delay *delay, const struct sim_config *config,
                    struct sim_random random);
void sim_delay_refill(struct sim_delay *delay);

static inline double sim_delay_draw_ns(struct sim_delay *delay, uint64_t pulse, uint32_t channel)
{
    const struct sim_config *config = delay->config;
    if (!delay->left)
        sim_delay_refill(delay);
    delay->left--;
    const struct number_list *means =
        pulse < delay->step_pulse ? &config->tau_ns : &config->step_tau_ns;
    size_t component =
        means->count > 1 ? sim_choose(&delay->random, delay->fraction_sums, means->count) : 0;
    double mean_ns = means->values[component];
    if (pulse - delay->step_pulse < delay->ramp_pulses)
        mean_ns += (config->tau_ns.values[component] - mean_ns) *
                   (1 - (double)(pulse - delay->step_pulse) / (double)delay->ramp_pulses);
    mean_ns *= sim_channel_factor(&config->channel_tau_scales, channel);
    return mean_ns * delay->tau_scale * delay->decays[delay->left] +
           delay->responses_ns[delay->left];
}
