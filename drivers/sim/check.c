#include "drivers/sim/check.h"

#include "common/text.h"
#include "drivers/sim/encoder.h"
#include "drivers/sim/light.h"

static bool refuse_format(const char *name, struct notice *error)
{
    char known[256] = "";
    const struct record_format *format;
    for (unsigned i = 0; (format = record_format_at(i)); i++)
        text_append(known, sizeof known, " ", "%s", format->name);
    return fail(error, "bad-value", "sim.record_format is '%s'; allowed: %s", name, known);
}

static bool check_records(const struct sim_config *config, struct notice *error)
{
    const struct record_format *format = record_format_by_name(config->record_format);
    if (!format)
        return refuse_format(config->record_format, error);
    bool picoharp = format->layout == LAYOUT_PICOHARP_T3 || format->layout == LAYOUT_PICOHARP_T2;
    if (picoharp && config->channels > 4)
        return fail(error, "bad-value", "%s records have 4 channels; lower sim.channels",
                    format->name);
    double least_bin_ps = config->period_ns * 1e3 / record_bins(format);
    if (sim_encoder_bin_ps(config, format) < least_bin_ps)
        return fail(error, "bad-value",
                    "the %u bins of %s records do not cover sim.period_ns; set sim.bin_ps to auto "
                    "or at least %.6g",
                    record_bins(format), format->name, least_bin_ps);
    return true;
}

static bool check_decay(const struct sim_config *config, struct notice *error)
{
    size_t components = config->tau_ns.count;
    if (!components)
        return fail(error, "bad-value", "sim.tau_ns needs at least one lifetime");
    double total = components > config->fractions.count ? 1 : 0;
    for (size_t i = 0; i < components && i < config->fractions.count; i++)
        total += config->fractions.values[i];
    if (!(total > 0))
        return fail(error, "bad-value", "sim.fractions are all zero; raise one of them");
    if (config->fractions.count && components > 1 && config->fractions.count != components)
        return fail(error, "bad-value",
                    "sim.fractions has %zu values for the %zu of sim.tau_ns; give one for each, "
                    "or none",
                    config->fractions.count, components);
    if (!isnan(config->step_s) && config->step_tau_ns.count != components)
        return fail(error, "bad-value",
                    "sim.step_s needs as many lifetimes in sim.step_tau_ns as in sim.tau_ns (%zu)",
                    components);
    return true;
}

bool sim_check(const struct source_config *source, struct notice *error)
{
    const struct sim_config *config = &source->sim;
    if (!check_records(config, error) || !check_decay(config, error))
        return false;
    if (config->irf == SIM_IRF_BIEXPONENTIAL &&
        !(config->irf_alpha > config->irf_beta && config->irf_nu_per_ns < config->irf_tau_per_ns))
        return fail(error, "bad-value",
                    "the bi-exponential IRF needs sim.irf_alpha above sim.irf_beta, and "
                    "sim.irf_nu_per_ns below sim.irf_tau_per_ns");
    if (config->preset == SIM_DETECTOR_CUSTOM && config->detector.twilight_ns > 0 &&
        config->detector.twilight_ns >= config->detector.dead_time_ns)
        return fail(error, "bad-value", "sim.twilight_ns must be shorter than sim.dead_time_ns");
    double mean = fmax(sim_light_mean(config, 1), sim_light_mean(config, config->burst_gain));
    if (mean > SIM_MEAN_PER_PULSE_MAX)
        return fail(error, "bad-value",
                    "%.4g photons per pulse on all channels exceed the simulator's %d; lower "
                    "sim.mu, sim.dark_hz, sim.burst_gain or sim.channels",
                    mean, SIM_MEAN_PER_PULSE_MAX);
    if (mean == 0 && !isnan(config->photons) && isnan(config->pulses) && isnan(config->duration_s))
        return fail(error, "bad-value",
                    "sim.photons is never reached in the dark; raise sim.mu or sim.dark_hz");
    return true;
}
