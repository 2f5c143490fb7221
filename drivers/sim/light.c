#include "drivers/sim/light.h"

enum {
    STEPS_PER_CALL = 2048
};

static double weigh_origins(const struct sim_config *config, bool bursting, double *sums)
{
    size_t channels = (size_t)config->channels;
    double mu = config->mu * (bursting ? config->burst_gain : 1);
    for (size_t channel = 0; channel < channels; channel++) {
        sums[2 * channel] = mu * sim_channel_factor(&config->channel_gains, channel);
        sums[2 * channel + 1] = config->dark_hz * config->period_ns * 1e-9;
    }
    return sim_accumulate(sums, 2 * channels);
}

double sim_light_mean(const struct sim_config *config, bool bursting)
{
    double sums[2 * CHANNELS_MAX] = {0};
    return weigh_origins(config, bursting, sums);
}

static void begin_stretch(struct sim_light *light, bool bursting)
{
    const struct sim_config *config = light->config;
    light->bursting = bursting;
    light->pulses_per_photon = 1 / weigh_origins(config, bursting, light->origin_sums);
    light->stretch_end = SIM_NEVER;
    if (config->burst_gain != 1) {
        double mean_s = bursting ? config->burst_s : config->burst_gap_s;
        light->stretch_end = light->pulse + sim_pulses_in(mean_s * sim_exponential(&light->random),
                                                          config->period_ns);
    }
}

/* The process has no memory, so it can start afresh at any pulse. */
static inline void jump_to(struct sim_light *light, uint64_t pulse)
{
    light->pulse = pulse < light->stretch_end ? pulse : light->stretch_end;
    light->fraction = 0;
    light->at_photon = false;
}

/* To the next photon, or to the end of the stretch. */
static inline void advance(struct sim_light *light)
{
    if (!light->gaps_left)
        for (; light->gaps_left < SIM_GAP_BATCH; light->gaps_left++)
            light->gaps[light->gaps_left] = sim_exponential(&light->random);
    double position = light->fraction + light->gaps[--light->gaps_left] * light->pulses_per_photon;
    if (position >= (double)(int64_t)(light->stretch_end - light->pulse)) {
        jump_to(light, light->stretch_end);
        return;
    }
    int64_t whole = (int64_t)position;
    light->pulse += (uint64_t)whole;
    light->fraction = position - (double)whole;
    light->at_photon = true;
}

/* Photons that spill into later periods are counted in their own, at the same phase. For Poisson
 * numbers that is the same process, since each period gains from earlier ones what it loses. */
static inline double wrap_ns(double time_ns, double period_ns)
{
    if (time_ns >= 0 && time_ns < period_ns)
        return time_ns;
    double phase_ns = fmod(time_ns, period_ns);
    phase_ns += phase_ns < 0 ? period_ns : 0;
    return phase_ns < period_ns ? phase_ns : 0;
}

static inline void insert_sorted(struct sim_photon *photons, size_t count, struct sim_photon photon)
{
    for (; count > 0 && photon.phase_ns < photons[count - 1].phase_ns; count--)
        photons[count] = photons[count - 1];
    photons[count] = photon;
}

/* All photons of the present pulse. Returns how many there were. */
static size_t shine_pulse(struct sim_light *light, struct sim_detector *detector)
{
    const struct sim_config *config = light->config;
    uint64_t pulse = light->pulse;
    size_t drawn = 0, count = 0;
    for (; light->pulse == pulse; advance(light), drawn++) {
        size_t origin =
            sim_choose(&light->random, light->origin_sums, 2 * (size_t)config->channels);
        uint32_t channel = (uint32_t)(origin / 2);
        if (pulse < sim_detector_next_live_pulse(detector, channel) || count == SIM_PULSE_ROOM)
            continue;
        double time_ns = origin % 2 ? config->period_ns * sim_uniform(&light->random)
                                    : sim_delay_draw_ns(&light->delay, pulse, channel);
        insert_sorted(light->arrivals, count++,
                      (struct sim_photon){pulse, wrap_ns(time_ns, config->period_ns), channel});
    }
    sim_detector_receive(detector, light->arrivals, count);
    if (config->channels == 1 || config->shared_dead_time) {
        uint64_t live = sim_detector_next_live_pulse(detector, 0);
        if (light->pulse < live)
            jump_to(light, live);
    }
    return drawn;
}

void sim_light_init(struct sim_light *light, const struct sim_config *config,
                    struct sim_random random)
{
    *light = (struct sim_light){.config = config, .random = sim_random_branch(random, 0)};
    sim_delay_init(&light->delay, config, sim_random_branch(random, 1));
    begin_stretch(light, false);
}

uint64_t sim_light_shine(struct sim_light *light, struct sim_detector *detector, uint64_t until)
{
    for (size_t steps = 0; steps < STEPS_PER_CALL && light->pulse < until; steps++) {
        if (light->at_photon)
            steps += shine_pulse(light, detector);
        else if (light->pulse == light->stretch_end)
            begin_stretch(light, !light->bursting);
        else
            advance(light);
    }
    uint64_t reached = light->pulse < until ? light->pulse : until;
    sim_detector_wait(detector, reached);
    return reached;
}
