#include "drivers/sim/light.h"

#include <gsl/gsl_randist.h>

#include "drivers/sim/scanner.h"

enum {
    STEPS_PER_CALL = 4096,
    BLEACH_STEPS = 4096, /* each dims by well under a per cent */
};
/* Numbers of photons that are rarer than this are never drawn. */
static const double NEGLIGIBLE_SHARE = 1e-20;

static double weigh_origins(const struct sim_config *config, double gain, double *sums)
{
    size_t channels = (size_t)config->channels;
    double mu = config->mu * gain;
    for (size_t channel = 0; channel < channels; channel++) {
        sums[2 * channel] = mu * sim_channel_factor(&config->channel_gains, channel);
        sums[2 * channel + 1] = config->dark_hz * config->period_ns * 1e-9;
    }
    return sim_accumulate(sums, 2 * channels);
}

double sim_light_mean(const struct sim_config *config, double gain)
{
    double sums[2 * CHANNELS_MAX] = {0};
    return weigh_origins(config, gain, sums);
}

static void set_brightness(struct sim_brightness *brightness, const struct sim_config *config,
                           double gain)
{
    if (gain == brightness->gain && brightness->pulses_per_photon > 0)
        return;
    brightness->gain = gain;
    double mean = weigh_origins(config, gain, brightness->origin_sums);
    brightness->pulses_per_photon = 1 / mean;
    double *shares = brightness->number_sums;
    unsigned most = 0;
    while (mean > 0 && most < SIM_PULSE_ROOM &&
           (most <= mean || shares[most - 1] > NEGLIGIBLE_SHARE * mean)) {
        shares[most] = gsl_ran_poisson_pdf(most + 1, mean);
        most++;
    }
    if (most > 0)
        sim_accumulate(shares, most);
}

/* Skips the empty pulses from `first` on, whose number is geometric. */
static inline void find_photons(struct sim_light *light, uint64_t first)
{
    double empty = sim_exponential(&light->random) * light->brightness.pulses_per_photon;
    bool in_stretch = empty < (double)(int64_t)(light->stretch_end - first);
    light->pulse = in_stretch ? first + (uint64_t)(int64_t)empty : light->stretch_end;
}

static uint64_t earlier(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

/* The bleaching light's gain at the present pulse, and the pulse until which it stays. */
static double bleached_gain(const struct sim_light *light, uint64_t *end)
{
    const struct sim_config *config = light->config;
    *end = SIM_NEVER;
    if (isnan(config->bleach_s))
        return 1;
    uint64_t pulses = sim_pulses_in(config->bleach_s, config->period_ns);
    if (light->pulse >= pulses)
        return config->bleach_gain;
    *end = light->pulse + 1 + pulses / BLEACH_STEPS;
    return pow(config->bleach_gain, (double)light->pulse / (double)pulses);
}

static void begin_stretch(struct sim_light *light)
{
    const struct sim_config *config = light->config;
    if (light->pulse >= light->burst_end) {
        light->bursting = !light->bursting;
        double mean_s = light->bursting ? config->burst_s : config->burst_gap_s;
        light->burst_end = light->pulse + sim_pulses_in(mean_s * sim_exponential(&light->random),
                                                        config->period_ns);
    }
    if (light->pulse >= light->pixel_end) {
        double spread = config->scan_spread;
        light->pixel_gain = exp(spread * (sim_gaussian(&light->random) - spread / 2));
        light->pixel_end =
            light->pulse +
            sim_pulses_in(fmax(config->pixel_s, config->period_ns * 1e-9), config->period_ns);
    }
    struct sim_spot spot = sim_spot_at(config, light->pulse);
    light->delay.tau_scale = spot.tau_scale;
    uint64_t bleach_end;
    double gain = bleached_gain(light, &bleach_end) * light->pixel_gain * spot.gain;
    gain *= light->bursting ? config->burst_gain : 1;
    /* The rare pixel that would outgrow a pulse's room is dimmed. */
    set_brightness(&light->brightness, config,
                   fmin(gain, fmax(fmax(1, config->burst_gain),
                                   SIM_MEAN_PER_PULSE_MAX / sim_light_mean(config, 1))));
    light->stretch_end =
        earlier(earlier(bleach_end, spot.end), earlier(light->burst_end, light->pixel_end));
    find_photons(light, light->pulse);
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

static inline void sort_by_phase(struct sim_photon *photons, size_t count)
{
    for (size_t sorted = 1; sorted < count; sorted++) {
        struct sim_photon photon = photons[sorted];
        size_t at = sorted;
        for (; at > 0 && photon.phase_ns < photons[at - 1].phase_ns; at--)
            photons[at] = photons[at - 1];
        photons[at] = photon;
    }
}

static inline const struct sim_photon *earliest(const struct sim_photon *photons, size_t count)
{
    size_t first = 0;
    double least_ns = photons[0].phase_ns;
    for (size_t i = 1; i < count; i++) {
        first = photons[i].phase_ns < least_ns ? i : first;
        least_ns = photons[i].phase_ns < least_ns ? photons[i].phase_ns : least_ns;
    }
    return &photons[first];
}

/* Draws the present pulse's photons, and keeps those that can have an effect. */
static inline size_t draw_arrivals(struct sim_light *light, const struct sim_detector *detector,
                                   size_t *steps)
{
    const struct sim_config *config = light->config;
    const struct sim_brightness *brightness = &light->brightness;
    double number_draw = sim_uniform(&light->random), period_ns = config->period_ns;
    uint64_t pulse = light->pulse;
    size_t drawn = 0, kept = 0;
    do {
        size_t origin =
            sim_choose(&light->random, brightness->origin_sums, 2 * (size_t)config->channels);
        uint32_t channel = (uint32_t)(origin / 2);
        double ignored_ns = sim_detector_ignores_until_ns(detector, pulse, channel);
        if (ignored_ns >= period_ns)
            continue;
        double phase_ns = wrap_ns(origin % 2 ? period_ns * sim_uniform(&light->random)
                                             : sim_delay_draw_ns(&light->delay, pulse, channel),
                                  period_ns);
        light->arrivals[kept] = (struct sim_photon){pulse, phase_ns, channel, false};
        kept += phase_ns >= ignored_ns;
    } while (number_draw >= brightness->number_sums[drawn++]);
    *steps += drawn;
    return kept;
}

static inline void shine_pulse(struct sim_light *light, struct sim_detector *detector,
                               size_t *steps)
{
    size_t count = draw_arrivals(light, detector, steps);
    if (!detector->counts_one_per_pulse) {
        sort_by_phase(light->arrivals, count);
        sim_detector_receive(detector, light->arrivals, count);
    } else if (count) {
        sim_detector_receive(detector, earliest(light->arrivals, count), 1);
    }
    uint64_t next = light->pulse + 1;
    if (detector->has_one_input) {
        int64_t blind_pulses =
            (int64_t)(sim_detector_ignores_until_ns(detector, next, 0) * light->pulses_per_ns);
        next += (uint64_t)(blind_pulses > 0 ? blind_pulses : 0);
    }
    find_photons(light, next);
}

void sim_light_init(struct sim_light *light, const struct sim_config *config,
                    struct sim_random random)
{
    *light = (struct sim_light){.config = config,
                                .pulses_per_ns = 1 / config->period_ns,
                                .random = sim_random_branch(random, 0)};
    sim_delay_init(&light->delay, config, sim_random_branch(random, 1));
    light->bursting = config->burst_gain != 1; /* the first stretch ends that */
    light->burst_end = light->bursting ? 0 : SIM_NEVER;
    light->pixel_gain = 1;
    light->pixel_end = config->scan_spread > 0 ? 0 : SIM_NEVER;
    begin_stretch(light);
}

uint64_t sim_light_shine(struct sim_light *light, struct sim_detector *detector, uint64_t until)
{
    for (size_t steps = 0; steps < STEPS_PER_CALL && light->pulse < until; steps++) {
        if (light->pulse < light->stretch_end)
            shine_pulse(light, detector, &steps);
        else
            begin_stretch(light);
    }
    uint64_t reached = earlier(light->pulse, until);
    sim_detector_wait(detector, reached);
    return reached;
}
