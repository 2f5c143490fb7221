/* The simulated instrument. NAN stands for `auto` or `none`; docs/simulator.md explains each. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "common/values.h"

enum sim_law {
    SIM_LAW_EXPONENTIAL,
    SIM_LAW_GAMMA,
    SIM_LAW_PARETO,
    SIM_LAW_WEIBULL,
    SIM_LAW_NONE,
};

enum sim_irf {
    SIM_IRF_GAUSSIAN,
    SIM_IRF_EXPONENTIAL,
    SIM_IRF_BIEXPONENTIAL,
    SIM_IRF_NONE,
};

enum sim_loss {
    SIM_LOSS_DEAD_TIME,
    SIM_LOSS_PARALYSABLE,
    SIM_LOSS_FIRST_PHOTON,
    SIM_LOSS_NONE,
};

/* Any other value is the place of a preset in `sim_detector_names`. */
enum sim_preset {
    SIM_DETECTOR_CUSTOM
};
extern const char *const sim_detector_names[];

struct sim_detector_figures {
    enum sim_loss loss;
    double dead_time_ns, spread_ns, growth_ns;
    double twilight_ns, recovery_ns;
    struct {
        double probability, delay_ns;
    } afterpulses[2];
    double electronics_ns;
};

struct sim_config {
    int64_t seed;
    double pulses, photons, duration_s;

    double period_ns, mu, dark_hz;
    int64_t channels;
    struct number_list channel_gains, channel_tau_scales;
    double burst_gain, burst_s, burst_gap_s;
    int64_t scan_width, scan_height;
    bool scan_bidirectional;
    double scan_spread, pixel_s, bleach_s, bleach_gain;

    enum sim_law law;
    struct number_list tau_ns, fractions, step_tau_ns;
    double step_s, step_ramp_s;

    enum sim_irf irf;
    double irf_delay_ns, irf_fwhm_ns, irf_tau_ns;
    double irf_alpha, irf_beta, irf_nu_per_ns, irf_tau_per_ns;

    enum sim_preset preset;
    struct sim_detector_figures detector;
    bool shared_dead_time;

    char record_format[NAME_SIZE];
    double bin_ps, tick_ps;
    int64_t sync_divider;
    double drift_ppm, drift_cycle_s;

    int64_t marker;
    double marker_first_s, marker_every_s;
};

/* A per-channel factor; channels beyond the list have 1. */
static inline double sim_channel_factor(const struct number_list *factors, size_t channel)
{
    return channel < factors->count ? factors->values[channel] : 1;
}
