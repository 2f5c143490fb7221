#include "drivers/picoquant/watch.h"

#include <ctype.h>

#include "common/clock.h"
#include "common/memory.h"

enum {
    DIVIDER_NOT_NEEDED = 0x200
};

/* Longer than the meters' gate, so that two readings are two measurements. */
static const double RATES_INTERVAL_S = 0.15;
/* The device stays open from run to run, so the warning of a past loss has to end by itself. */
static const double LOSS_SHOWN_S = 60;
static const double SAME_RATE = 2e-3;

static const struct {
    int bits;
    const char *code;
} device_warnings[] = {
    {0x1, "device-no-sync"},
    {0x2, "device-sync-slow"},
    {0x4, "device-sync-fast"},
    {0x10, "device-no-counts"},
    {0x40, "device-rate-high"},
    {0x100, "device-rate-ratio"},
    {DIVIDER_NOT_NEEDED, "device-divider-unneeded"},
    {0x400, "device-span-short"},
    {0x800, "device-offset-unneeded"},
    {0x1000, "device-divider-small"},
    {0x2000, "device-counts-dropped"},
    {0x4000, "device-usb-slow"},
    {~0x7F57, "device-warning"},
};

static void join_lines(char *text)
{
    char *out = text;
    for (const char *in = text; *in; in++)
        if (!isspace((unsigned char)*in))
            *out++ = *in;
        else if (out > text && in[1] && !isspace((unsigned char)in[1]))
            *out++ = ' ';
    *out = '\0';
}

static void pass_on(struct pq_device *device, int bits, int before, struct notices *warnings)
{
    for (size_t i = 0; i < LENGTH(device_warnings); i++) {
        int these = bits & device_warnings[i].bits;
        if (!these)
            notices_remove(warnings, device_warnings[i].code);
        if (!these || these == (before & device_warnings[i].bits))
            continue;
        char text[PQ_WARNINGS_SIZE + 1] = "";
        PQ_CALL(device, GetWarningsText, text, these);
        join_lines(text);
        notices_add(warnings, device_warnings[i].code, "The %s warns (0x%x): %s",
                    device->model->name, (unsigned)these, text);
    }
}

static bool is_same_rate(const struct pq_setup *setup, int first_hz, int second_hz)
{
    return fabs((double)first_hz - second_hz) <= SAME_RATE * first_hz + pq_meter_error_hz(setup);
}

/* One odd reading may be a gate in which the sync came or went; two alike are a new rate. */
static bool check_rate(struct pq_watch *watch, struct pq_device *device,
                       const struct picoquant_config *config, const struct pq_setup *setup)
{
    int sync_hz = watch->rates.sync_hz, earlier_hz = watch->other_sync_hz;
    bool fits = setup->sync_hz
                    ? is_same_rate(setup, setup->sync_hz, sync_hz)
                    : pq_choose_divider(device->model, config, sync_hz) == setup->divider;
    watch->other_sync_hz = fits || sync_hz <= 0 ? 0 : sync_hz;
    if (!watch->other_sync_hz || !earlier_hz || !is_same_rate(setup, earlier_hz, sync_hz))
        return true;
    return fail(&device->error, "period-changed",
                "The sync rate changed from %.7g MHz to %.7g MHz, so the %s is set up anew.",
                setup->sync_hz * 1e-6, sync_hz * 1e-6, device->model->name);
}

static bool read_meters(struct pq_watch *watch, struct pq_device *device,
                        const struct picoquant_config *config, struct notices *warnings)
{
    int bits = 0;
    if (!pq_read_rates(device, &watch->rates) || !PQ_CALL(device, GetWarnings, &bits))
        return false;
    watch->rates_s = monotonic_s();
    if (isnan(config->sync_divider))
        bits &= ~DIVIDER_NOT_NEEDED;
    pass_on(device, bits, watch->device_warnings, warnings);
    watch->device_warnings = bits;
    return true;
}

static void warn_while(bool condition, struct notices *warnings, const char *code, const char *text)
{
    if (!condition)
        notices_remove(warnings, code);
    else if (!notices_find(warnings, code))
        notices_add(warnings, code, "%s", text);
}

static void warn_of_flags(struct pq_watch *watch, const struct pq_flags *flags,
                          struct notices *warnings)
{
    double now_s = monotonic_s();
    if (watch->flags & flags->fifo_full)
        watch->overrun_until_s = now_s + LOSS_SHOWN_S;
    if (watch->flags & flags->counts_dropped)
        watch->dropped_until_s = now_s + LOSS_SHOWN_S;
    warn_while(
        now_s < watch->overrun_until_s, warnings, "fifo-overrun",
        "The device's FIFO ran over in the last minute, and the measurement was restarted. "
        "The records that it held are lost. Lower the count rate, or use a faster USB port.");
    warn_while(now_s < watch->dropped_until_s, warnings, "counts-dropped",
               "The device dropped photons that came too fast, so rates and lifetimes may be "
               "biased. Lower the count rate.");
    warn_while((watch->flags & flags->sync_lost) || watch->rates.sync_hz <= 0, warnings,
               "sync-lost",
               "The device has lost the sync. Check the laser, the sync cable and "
               "picoquant.sync_level_mv.");
    warn_while(watch->flags & flags->reference_lost, warnings, "reference-lost",
               "The device has lost its external reference clock. Check that cable, or set "
               "picoquant.reference to internal.");
}

bool pq_watch(struct pq_watch *watch, struct pq_device *device,
              const struct picoquant_config *config, const struct pq_setup *setup,
              struct notices *warnings)
{
    if (monotonic_s() - watch->rates_s >= RATES_INTERVAL_S &&
        !(read_meters(watch, device, config, warnings) && check_rate(watch, device, config, setup)))
        return false;
    if (!PQ_CALL(device, GetFlags, &watch->flags))
        return false;
    const struct pq_flags *flags = &device->model->flags;
    if (watch->flags & flags->fault)
        return fail(&device->error, "device-fault",
                    "The %s reports an internal error (flags 0x%x) and is set up anew. If this "
                    "recurs, switch it off and on.",
                    device->model->name, (unsigned)watch->flags);
    warn_of_flags(watch, flags, warnings);
    double most_hz = config->mode == PQ_MODE_T2 ? device->model->t2_max_hz : 0;
    warn_while(most_hz > 0 &&
                   watch->rates.photons_hz + (double)watch->rates.sync_hz / setup->divider >
                       most_hz,
               warnings, "link-overloaded",
               "Photons and syncs together are more than the device's USB link carries in T2, so "
               "records will be lost. Use picoquant.mode=t3, or lower the rates.");
    return true;
}
