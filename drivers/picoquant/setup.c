#include "drivers/picoquant/setup.h"

#include <stdio.h>
#include <string.h>

#include "common/clock.h"
#include "common/utf8.h"
#include "drivers/picoquant/ranges.h"

enum {
    LIBRARY_MODE_T2 = 2,
    LIBRARY_MODE_T3 = 3,
    FEATURE_LICENCE = 0x01,
    /* As in the vendor's example. */
    ROUTER_LEVEL_MV = -200,
    ROUTER_ZERO_CROSS_MV = 10,
};

static const double METER_GATE_S = 0.1;
/* A whole gate must lie after a change, wherever in a gate that fell. */
static const double METER_SETTLING_S = 0.21;
/* In T2 each sync is a record, and takes bandwidth from the photons. */
static const double T2_SYNC_MAX_HZ = 1e6;
static const double COARSE_METER = 1e-4;

static bool initialise(struct pq_device *device, const struct picoquant_config *config,
                       struct stream_info *info)
{
    const struct pq_model *model = device->model;
    int mode = config->mode == PQ_MODE_T2 ? LIBRARY_MODE_T2 : LIBRARY_MODE_T3;
    char name[PQ_TEXT_SIZE] = "", part[PQ_TEXT_SIZE] = "", version[PQ_TEXT_SIZE] = "";
    device->inputs = 1;
    if (!(model->has_reference ? PQ_CALL(device, Initialize, mode, (int)config->reference)
                               : PQ_CALL(device, InitializeMode, mode)) ||
        !PQ_CALL(device, GetHardwareInfo, name, part, version) ||
        (!model->sync_is_input && !PQ_CALL(device, GetNumOfInputChannels, &device->inputs)))
        return false;
    int features = 0;
    if (model->needs_licence && PQ_CALL(device, GetFeatures, &features) &&
        !(features & FEATURE_LICENCE))
        return pq_unlicensed(device);
    utf8_make_printable(name);
    snprintf(info->device, sizeof info->device, "%.40s, serial %s", name, device->serial);
    const struct pq_model *variant = pq_model_variant(model, name);
    if (!variant || device->inputs < 1 || device->inputs > CHANNELS_MAX)
        return fail(&device->error, "device-failed",
                    "%s reports a \"%s\" with %d inputs, which this driver does not know.",
                    device->library, name, device->inputs);
    device->model = variant;
    return !model->calibrates || PQ_COMMAND(device, Calibrate);
}

static bool set_sync(struct pq_device *device, struct pq_input sync)
{
    const struct pq_model *model = device->model;
    int level_mv = (int)sync.level_mv, zero_cross_mv = (int)sync.zero_cross_mv;
    if (model->sync_is_input)
        return PQ_CALL(device, SetInputCFD, 0, level_mv, zero_cross_mv) &&
               PQ_CALL(device, SetSyncOffset, (int)sync.offset_ps);
    if (model->has_edge && model->has_cfd && !PQ_CALL(device, SetSyncTrgMode, sync.cfd))
        return false;
    return (sync.cfd ? PQ_CALL(device, SetSyncCFD, level_mv, zero_cross_mv)
                     : PQ_CALL(device, SetSyncEdgeTrg, level_mv, (int)sync.edge)) &&
           PQ_CALL(device, SetSyncChannelOffset, (int)sync.offset_ps);
}

static bool set_input(struct pq_device *device, int number, struct pq_input input)
{
    const struct pq_model *model = device->model;
    int level_mv = (int)input.level_mv, zero_cross_mv = (int)input.zero_cross_mv;
    if (model->sync_is_input)
        return PQ_CALL(device, SetInputCFD, 1, level_mv, zero_cross_mv);
    if (model->has_edge && model->has_cfd && !PQ_CALL(device, SetInputTrgMode, number, input.cfd))
        return false;
    return (input.cfd ? PQ_CALL(device, SetInputCFD, number, level_mv, zero_cross_mv)
                      : PQ_CALL(device, SetInputEdgeTrg, number, level_mv, (int)input.edge)) &&
           PQ_CALL(device, SetInputChannelOffset, number, (int)input.offset_ps) &&
           PQ_CALL(device, SetInputChannelEnable, number, input.enabled);
}

/* Only the PHR 800 has settings. It may lack some of its inputs, and their CFDs. */
static bool set_router(struct pq_device *device, const struct picoquant_config *config)
{
    char model[PQ_TEXT_SIZE] = "", version[PQ_TEXT_SIZE] = "";
    if (!PQ_CALL(device, EnableRouting, 1))
        return false;
    if (PQ_CALL(device, GetRouterVersion, model, version) && strcmp(model, "PHR 800") != 0)
        return true;
    bool any = false;
    for (int input = 0; input < PQ_ROUTER_INPUTS; input++) {
        int level_mv = (int)pq_for_input(&config->router_level_mv, input, ROUTER_LEVEL_MV);
        PQ_CALL(device, SetPHR800CFD, input, (int)config->router_cfd_mv, ROUTER_ZERO_CROSS_MV);
        any |= PQ_CALL(device, SetPHR800Input, input, level_mv, (int)config->router_edge);
    }
    return any || !model[0];
}

static bool set_markers(struct pq_device *device, const struct picoquant_config *config)
{
    int edges[PQ_MARKERS], enabled[PQ_MARKERS];
    for (int i = 0; i < PQ_MARKERS; i++) {
        bool falls = pq_is_listed(&config->falling_markers, i + 1);
        edges[i] = falls ? PQ_EDGE_FALLING : PQ_EDGE_RISING;
        enabled[i] = falls || pq_is_listed(&config->markers, i + 1);
    }
    return config->markers.count + config->falling_markers.count == 0 ||
           (PQ_CALL(device, SetMarkerEdges, edges[0], edges[1], edges[2], edges[3]) &&
            PQ_CALL(device, SetMarkerEnable, enabled[0], enabled[1], enabled[2], enabled[3]));
}

static bool set_inputs(struct pq_device *device, const struct picoquant_config *config)
{
    bool good = set_sync(device, pq_input_settings(device->model, config, PQ_SYNC));
    for (int number = 0; good && number < device->inputs; number++)
        good = set_input(device, number, pq_input_settings(device->model, config, number));
    return good && (!config->router || set_router(device, config)) && set_markers(device, config);
}

bool pq_read_rates(struct pq_device *device, struct pq_rates *rates)
{
    int input_hz[CHANNELS_MAX] = {0};
    bool good;
    if (device->model->sync_is_input) {
        good = PQ_CALL(device, GetCountRate, 0, &rates->sync_hz) &&
               PQ_CALL(device, GetCountRate, 1, &input_hz[0]);
    } else if (device->call.GetAllCountRates) {
        good = PQ_CALL(device, GetAllCountRates, &rates->sync_hz, input_hz);
    } else {
        good = PQ_CALL(device, GetSyncRate, &rates->sync_hz);
        for (int number = 0; good && number < device->inputs; number++)
            good = PQ_CALL(device, GetCountRate, number, &input_hz[number]);
    }
    rates->photons_hz = 0;
    for (int number = 0; number < device->inputs; number++)
        rates->photons_hz += input_hz[number];
    return good;
}

double pq_meter_error_hz(const struct pq_setup *setup)
{
    return 1.5 * setup->divider / METER_GATE_S;
}

int pq_choose_divider(const struct pq_model *model, const struct picoquant_config *config,
                      int sync_hz)
{
    if (!isnan(config->sync_divider))
        return (int)config->sync_divider;
    double limit_hz = config->mode == PQ_MODE_T2 ? T2_SYNC_MAX_HZ : model->sync_max_hz;
    int divider = 1;
    while (divider < model->divider_max && sync_hz > divider * limit_hz)
        divider *= 2;
    return divider;
}

static bool measure_sync(struct pq_device *device, struct pq_setup *setup)
{
    struct pq_rates rates = {0};
    sleep_s(METER_SETTLING_S);
    if (!pq_read_rates(device, &rates))
        return false;
    setup->sync_hz = rates.sync_hz > 0 ? rates.sync_hz : 0;
    return true;
}

/* The meter sits behind the divider, so only the largest one is sure to show a fast sync. */
static bool set_divider_and_inputs(struct pq_device *device, const struct picoquant_config *config,
                                   struct pq_setup *setup)
{
    setup->divider = pq_choose_divider(device->model, config, INT32_MAX);
    if (!PQ_CALL(device, SetSyncDiv, setup->divider) || !set_inputs(device, config) ||
        !measure_sync(device, setup))
        return false;
    int divider = pq_choose_divider(device->model, config, setup->sync_hz);
    if (divider == setup->divider)
        return true;
    setup->divider = divider;
    return PQ_CALL(device, SetSyncDiv, divider) && measure_sync(device, setup);
}

static bool set_binning(struct pq_device *device, const struct picoquant_config *config,
                        double base_ps, int steps, struct stream_info *info)
{
    double needed_ps = 1000 * info->period_ns / record_bins(info->records);
    int code = isnan(config->binning) ? 0 : (int)config->binning;
    while (isnan(config->binning) && code < steps - 1 && ldexp(base_ps, code) < needed_ps)
        code++;
    int offset = (int)config->offset_ns * (device->model->sync_is_input ? 1000 : 1);
    info->hardware.offset_ns = config->offset_ns;
    return PQ_CALL(device, SetBinning, code) && PQ_CALL(device, SetOffset, offset) &&
           PQ_CALL(device, GetResolution, &info->bin_ps);
}

static bool describe_t3(struct pq_device *device, const struct picoquant_config *config,
                        double base_ps, int steps, struct stream_info *info)
{
    if (info->period_ns == 0)
        return fail(&device->error, "no-sync",
                    "The %s gets no sync, and T3 cannot start without one. Check the laser, the "
                    "sync cable and picoquant.sync_level_mv.",
                    info->device);
    info->records = record_format_by_type(device->model->t3);
    info->tick_ns = info->period_ns;
    return set_binning(device, config, base_ps, steps, info);
}

static void warn(const struct pq_device *device, const struct pq_setup *setup,
                 const struct stream_info *info, struct notices *warnings)
{
    double span_ns = info->bin_ps * record_bins(info->records) / 1000;
    if (!record_is_t2(info->records) && span_ns < info->period_ns)
        notices_add(warnings, "period-not-covered",
                    "The device records only %.6g ns of the laser's %.6g ns period; later photons "
                    "are lost. Raise picoquant.binning, or use T2.",
                    span_ns, info->period_ns);
    /* The rated limits are round figures, and an 80 MHz laser may run a little above its own. */
    if (setup->sync_hz > 1.05 * setup->divider * device->model->sync_max_hz)
        notices_add(warnings, "sync-divider-small",
                    "A sync of %.6g MHz divided by %d is too fast for the %s. Raise "
                    "picoquant.sync_divider.",
                    setup->sync_hz * 1e-6, setup->divider, device->model->name);
}

bool pq_set_up(struct pq_device *device, const struct picoquant_config *config,
               struct pq_setup *setup, struct stream_info *info, struct notices *warnings)
{
    double base_ps = 0;
    int steps = 0;
    if (!initialise(device, config, info) || !PQ_CALL(device, GetBaseResolution, &base_ps, &steps))
        return false;
    const struct pq_model *model = device->model;
    steps = steps > 0 && steps < model->binning_steps ? steps : model->binning_steps;
    if (!pq_check_ranges(model, device->inputs, steps, config, &device->error) ||
        !set_divider_and_inputs(device, config, setup))
        return false;

    info->period_ns = setup->sync_hz ? 1e9 / setup->sync_hz : 0;
    info->counts_pulses = true;
    info->shared_dead_time = model->sync_is_input;
    info->sync_divider = 1;
    info->hardware =
        (struct hardware){.inputs = config->router ? PQ_ROUTER_INPUTS : (unsigned)device->inputs,
                          .sync_divider = (unsigned)setup->divider,
                          .base_ps = base_ps};
    if (config->mode == PQ_MODE_T2) {
        if (model->t2_max_hz > 0 && setup->sync_hz > model->t2_max_hz * setup->divider)
            return fail(
                &device->error, "bad-device-setting",
                "In T2 the %s carries only %g million records a second, and a sync of %.6g "
                "MHz divided by %d is more. Use picoquant.mode=t3, or divide the sync further.",
                model->name, model->t2_max_hz / 1e6, setup->sync_hz / 1e6, setup->divider);
        info->records = record_format_by_type(model->t2);
        info->tick_ns = base_ps / 1000;
        info->bin_ps = isnan(config->binning) ? 0 : ldexp(base_ps, (int)config->binning);
        info->sync_divider = (unsigned)setup->divider;
    } else if (!describe_t3(device, config, base_ps, steps, info)) {
        return false;
    }
    if (!(base_ps > 0 && (config->mode == PQ_MODE_T2 || info->bin_ps > 0)))
        return fail(&device->error, "device-failed", "The %s reports no time resolution.",
                    info->device);
    warn(device, setup, info, warnings);
    return true;
}

void pq_refine_period(struct pq_device *device, const struct pq_setup *setup,
                      struct stream_info *info)
{
    double error_hz = pq_meter_error_hz(setup), period_s = 0;
    if (!setup->sync_hz || setup->divider > 1 || error_hz < COARSE_METER * setup->sync_hz)
        return;
    sleep_s(fmin(3.0 / setup->sync_hz, 0.5));
    /* The manuals differ on this value's unit, so it is believed only if the meter agrees. */
    if (!PQ_CALL(device, GetSyncPeriod, &period_s) || !(period_s > 0) ||
        fabs(1 / period_s - setup->sync_hz) > fmin(error_hz, 0.9 * setup->sync_hz))
        return;
    info->period_ns = 1e9 * period_s;
    if (!record_is_t2(info->records))
        info->tick_ns = info->period_ns;
}
