/* Options of the simulated instrument. */
#include "daemon/settings/option.h"

static const char *const laws[] = {"exponential", "gamma", "pareto", "weibull", "none", NULL};
static const char *const responses[] = {"gaussian", "exponential", "biexponential", "none", NULL};
static const char *const losses[] = {"dead-time", "paralysable", "first-photon", "none", NULL};

#define LIVE .effect = EFFECT_REOPEN
#define NEXT_RUN .effect = EFFECT_NEXT_RUN

const struct option_spec sim_options[] = {
    {"sim.seed", "1", INTEGER(source.sim.seed, 0, 1e15), NEXT_RUN,
     .help = "The same seed gives the same photons."},
    {"sim.pulses", "none", WHOLE(source.sim.pulses, 1, 1e18), .keyword = "none", NEXT_RUN,
     .help = "End after this many laser pulses."},
    {"sim.photons", "none", WHOLE(source.sim.photons, 1, 1e18), .keyword = "none", NEXT_RUN,
     .help = "End after this many counts on all channels."},
    {"sim.duration_s", "none", REAL(source.sim.duration_s, 1e-9, 1e9), .keyword = "none", NEXT_RUN,
     .help = "End after this much simulated time."},

    {"sim.period_ns", "25", REAL(source.sim.period_ns, 1, 1e7), NEXT_RUN, .help = "Laser period."},
    {"sim.mu", "0.166", REAL(source.sim.mu, 0, 100), LIVE,
     .help = "Mean fluorescence photons per pulse on each channel, before any loss."},
    {"sim.dark_hz", "2000", REAL(source.sim.dark_hz, 0, 1e10), LIVE,
     .help = "Dark counts on each channel, before any loss."},
    {"sim.channels", "1", INTEGER(source.sim.channels, 1, CHANNELS_MAX), LIVE,
     .help = "Number of detectors."},
    {"sim.channel_gains", "", LIST(source.sim.channel_gains, 0, 1e6), LIVE,
     .help = "Factors on `sim.mu` for channel 0, 1 and so on; 1 for those not listed."},
    {"sim.channel_tau_scales", "", LIST(source.sim.channel_tau_scales, 1e-3, 1e3), LIVE,
     .help = "Factors on the lifetimes for channel 0, 1 and so on; 1 for those not listed."},
    {"sim.burst_gain", "1", REAL(source.sim.burst_gain, 0, 1e6), LIVE,
     .help = "Factor on `sim.mu` during a burst; 1 for steady light."},
    {"sim.burst_s", "0.001", REAL(source.sim.burst_s, 1e-7, 1e6), LIVE,
     .help = "Mean length of a burst."},
    {"sim.burst_gap_s", "0.01", REAL(source.sim.burst_gap_s, 1e-7, 1e6), LIVE,
     .help = "Mean time between bursts."},

    {"sim.law", "exponential", CHOICE(source.sim.law, laws), LIVE,
     .help = "Shape of each decay component; `none` gives the IRF alone."},
    {"sim.tau_ns", "2.54", LIST(source.sim.tau_ns, 1e-4, 1e9), LIVE,
     .help = "Mean lifetime of each component."},
    {"sim.fractions", "", LIST(source.sim.fractions, 0, 1e6), LIVE,
     .help = "Each component's share of the photons, on any scale; empty for equal shares."},
    {"sim.step_s", "none", REAL(source.sim.step_s, 0, 1e9), .keyword = "none", LIVE,
     .help = "When the lifetimes change to `sim.step_tau_ns`."},
    {"sim.step_tau_ns", "", LIST(source.sim.step_tau_ns, 1e-4, 1e9), LIVE,
     .help = "The lifetimes after `sim.step_s`."},

    {"sim.irf", "gaussian", CHOICE(source.sim.irf, responses), LIVE, .help = "Shape of the IRF."},
    {"sim.irf_delay_ns", "auto", REAL(source.sim.irf_delay_ns, -1e7, 1e7), .keyword = "auto", LIVE,
     .help = "From the sync to the Gaussian's centre (`auto`: a tenth of the period), or to the "
             "start of another IRF (`auto`: 0)."},
    {"sim.irf_fwhm_ns", "0.2", REAL(source.sim.irf_fwhm_ns, 0, 1e6), LIVE,
     .help = "Full width at half maximum of the Gaussian IRF."},
    {"sim.irf_tau_ns", "0.2", REAL(source.sim.irf_tau_ns, 0, 1e6), LIVE,
     .help = "Mean of the exponential IRF."},
    {"sim.irf_alpha", "0.961", REAL(source.sim.irf_alpha, 1e-6, 1e6), LIVE,
     .help = "Bi-exponential IRF: weight of the slow term."},
    {"sim.irf_beta", "0.941", REAL(source.sim.irf_beta, 0, 1e6), LIVE,
     .help = "Bi-exponential IRF: weight of the fast term, which is subtracted."},
    {"sim.irf_nu_per_ns", "5.74", REAL(source.sim.irf_nu_per_ns, 1e-6, 1e6), LIVE,
     .help = "Bi-exponential IRF: rate of the slow term."},
    {"sim.irf_tau_per_ns", "5.89", REAL(source.sim.irf_tau_per_ns, 1e-6, 1e6), LIVE,
     .help = "Bi-exponential IRF: rate of the fast term."},

    {"sim.loss", "dead-time", CHOICE(source.sim.loss, losses), LIVE,
     .help = "How photons are lost."},
    {"sim.dead_time_ns", "86", REAL(source.sim.dead_time_ns, 0, 1e7), LIVE,
     .help = "Blind time after a count, or with `paralysable` after any photon."},
    {"sim.shared_dead_time", "false", FLAG(source.sim.shared_dead_time), NEXT_RUN,
     .help = "A count on one channel blinds them all, as behind a router."},
    {"sim.afterpulse_probability", "0", REAL(source.sim.afterpulse_probability, 0, 0.5), LIVE,
     .help = "Chance that a count causes an afterpulse."},
    {"sim.afterpulse_ns", "100", REAL(source.sim.afterpulse_ns, 0, 1e5), LIVE,
     .help = "Mean delay of an afterpulse, from the end of the blind time."},

    {"sim.record_format", "generic-t3", TEXT(source.sim.record_format), NEXT_RUN,
     .help = "The record type to emit, such as `picoharp-t3` or `generic-t2`."},
    {"sim.bin_ps", "auto", REAL(source.sim.bin_ps, 0.1, 1e9), .keyword = "auto", NEXT_RUN,
     .help = "Bin width; `auto` is 25, doubled until the period fits the records."},
    {"sim.tick_ps", "5", REAL(source.sim.tick_ps, 1, 1e6), NEXT_RUN, .help = "T2: the time step."},
    {"sim.sync_divider", "16", INTEGER(source.sim.sync_divider, 1, 1e6), NEXT_RUN,
     .help = "T2: laser pulses per sync record."},
    {"sim.drift_ppm", "0", REAL(source.sim.drift_ppm, 0, 1e4), NEXT_RUN,
     .help = "T2: how far the laser period swings about `sim.period_ns`."},
    {"sim.drift_cycle_s", "1", REAL(source.sim.drift_cycle_s, 1e-4, 1e6), NEXT_RUN,
     .help = "T2: duration of one swing."},
    {0},
};
