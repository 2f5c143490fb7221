#include "drivers/sim/delay.h"

/* Each law is scaled to mean 1. */
static double draw_decay(struct sim_random *random, enum sim_law law)
{
    switch (law) {
    case SIM_LAW_EXPONENTIAL:
        return sim_exponential(random);
    case SIM_LAW_GAMMA: {
        double product = 1;
        for (int stage = 0; stage < 3; stage++)
            product *= sim_uniform(random);
        return -log(product) / 3;
    }
    case SIM_LAW_PARETO:
        return 3 * (1 / sqrt(sqrt(sim_uniform(random))) - 1);
    case SIM_LAW_WEIBULL:
        return pow(sim_exponential(random), 4.0 / 3) / tgamma(7.0 / 3);
    case SIM_LAW_NONE:
        break;
    }
    return 0;
}

/* A difference of two exponentials is a mixture of the slow one alone and the two in series. If
 * it starts below zero, its positive part is the two in series, from where it crosses zero. */
static double draw_biexponential_ns(struct sim_random *random, const struct sim_config *config)
{
    double slow = config->irf_nu_per_ns, fast = config->irf_tau_per_ns;
    double height_ratio = config->irf_beta * fast / (config->irf_alpha * slow);
    double slow_alone =
        config->irf_alpha * (1 - height_ratio) / (config->irf_alpha - config->irf_beta);
    double time_ns = sim_exponential(random) / slow;
    if (sim_uniform(random) > slow_alone)
        time_ns += sim_exponential(random) / fast;
    return height_ratio > 1 ? time_ns + log(height_ratio) / (fast - slow) : time_ns;
}

static double draw_response_ns(struct sim_random *random, const struct sim_config *config)
{
    switch (config->irf) {
    case SIM_IRF_GAUSSIAN:
        return sim_gaussian(random) * config->irf_fwhm_ns * (1 / sqrt(8 * M_LN2));
    case SIM_IRF_EXPONENTIAL:
        return config->irf_tau_ns * sim_exponential(random);
    case SIM_IRF_BIEXPONENTIAL:
        return draw_biexponential_ns(random, config);
    case SIM_IRF_NONE:
        break;
    }
    return 0;
}

void sim_delay_init(struct sim_delay *delay, const struct sim_config *config,
                    struct sim_random random)
{
    *delay =
        (struct sim_delay){.config = config,
                           .random = random,
                           .step_pulse = sim_pulses_in(config->step_s, config->period_ns),
                           .ramp_pulses = sim_pulses_in(config->step_ramp_s, config->period_ns)};
    for (size_t i = 0; i < NUMBER_LIST_MAX; i++)
        delay->fraction_sums[i] = i < config->fractions.count ? config->fractions.values[i] : 1;
    sim_accumulate(delay->fraction_sums, config->tau_ns.count);
}

void sim_delay_refill(struct sim_delay *delay)
{
    const struct sim_config *config = delay->config;
    double offset_ns = config->irf_delay_ns;
    if (isnan(offset_ns))
        offset_ns = config->irf == SIM_IRF_GAUSSIAN ? config->period_ns / 10 : 0;
    for (size_t i = 0; i < SIM_DELAY_BATCH; i++)
        delay->decays[i] = draw_decay(&delay->random, config->law);
    for (size_t i = 0; i < SIM_DELAY_BATCH; i++)
        delay->responses_ns[i] = offset_ns + draw_response_ns(&delay->random, config);
    delay->left = SIM_DELAY_BATCH;
}
