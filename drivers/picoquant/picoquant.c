/* PicoQuant devices through the vendor's libraries: the driver, and its endless measurement. */
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"
#include "drivers/driver.h"
#include "drivers/picoquant/discover.h"
#include "drivers/picoquant/ranges.h"
#include "drivers/picoquant/watch.h"

enum {
    MEASUREMENT_MAX_MS = 360000000,
    /* Records can still come after the time is up. */
    EMPTY_READS_AT_END = 6,
};

/* Small reads are gathered for this long, so that they do not take a block each. */
static const double GATHER_S = 0.005;
static const double SILENCE_S = 2;
static const double BRIGHT_HZ = 100;

struct measurement {
    const struct picoquant_config *config;
    struct pq_device device;
    struct pq_setup setup;
    struct pq_watch watch;
    bool running;
    unsigned empty_reads_after_end;
    double read_s, data_s; /* when the FIFO was last read, and when that last gave records */

    /* Read but not yet delivered, and what came before them. */
    unsigned *records;
    size_t first, count;
    bool after_gap;
    uint64_t lost_records;
};

static bool start(struct measurement *measurement)
{
    measurement->running = PQ_CALL(&measurement->device, StartMeas, MEASUREMENT_MAX_MS);
    measurement->empty_reads_after_end = 0;
    measurement->read_s = measurement->data_s = monotonic_s();
    return measurement->running;
}

/* The device's clock starts again at zero. */
static bool restart(struct measurement *measurement)
{
    measurement->after_gap = true;
    return PQ_COMMAND(&measurement->device, StopMeas) && start(measurement);
}

static void picoquant_close(void *source)
{
    struct measurement *measurement = source;
    struct pq_device *device = &measurement->device;
    if (measurement->running)
        PQ_COMMAND(device, StopMeas);
    if (device->model)
        device->call.CloseDevice(device->index);
    free(measurement->records);
    free(measurement);
}

/* A divider ahead of the device is invisible to it. */
static void apply_outer_divider(const struct source_config *config, struct stream_info *info)
{
    if (!record_is_t2(info->records) || isnan(config->file.sync_divider))
        return;
    info->period_ns *= info->sync_divider / config->file.sync_divider;
    info->sync_divider = (unsigned)config->file.sync_divider;
}

static void *picoquant_open(const struct source_config *config, struct stream_info *info,
                            struct driver_report *report)
{
    struct measurement *measurement = allocate(1, sizeof *measurement);
    struct pq_device *device = &measurement->device;
    measurement->config = &config->picoquant;

    if (!pq_open(device, measurement->config, &report->warnings) ||
        !pq_set_up(device, measurement->config, &measurement->setup, info, &report->warnings) ||
        !start(measurement)) {
        report->error = device->error;
        picoquant_close(measurement);
        return NULL;
    }
    pq_refine_period(device, &measurement->setup, info);
    apply_outer_divider(config, info);
    snprintf(info->format, sizeof info->format, "%s", info->records->name);
    measurement->records = allocate((size_t)device->model->read_max, sizeof(unsigned));
    return measurement;
}

/* What is left in a FIFO that ran over has a hole at an unknown place, so it is given up. */
static bool recover_from_overrun(struct measurement *measurement)
{
    const struct pq_rates *rates = &measurement->watch.rates;
    double read_s = measurement->read_s, rate_hz = fmax(0, rates->photons_hz);
    if (measurement->config->mode == PQ_MODE_T2)
        rate_hz += fmax(0, rates->sync_hz) / measurement->setup.divider;

    bool restarted = restart(measurement);
    /* At least those that came since the last read. */
    measurement->lost_records += (uint64_t)(rate_hz * (monotonic_s() - read_s)) + 1;
    return restarted;
}

static bool handle_empty_read(struct measurement *measurement, struct notices *warnings)
{
    const struct pq_rates *rates = &measurement->watch.rates;
    if (rates->sync_hz <= 0 || rates->photons_hz < BRIGHT_HZ)
        measurement->data_s = measurement->read_s;
    if (measurement->read_s - measurement->data_s > SILENCE_S)
        notices_add(warnings, "no-data",
                    "The device counts photons but delivers no records. Check picoquant.channels "
                    "and picoquant.offset_ns, or switch it off and on.");
    int ended = 0;
    if (!PQ_CALL(&measurement->device, CTCStatus, &ended))
        return false;
    if (ended && ++measurement->empty_reads_after_end > EMPTY_READS_AT_END)
        return restart(measurement);
    sleep_s(GATHER_S);
    return true;
}

static bool read_fifo(struct measurement *measurement, struct notices *warnings)
{
    struct pq_device *device = &measurement->device;
    const struct pq_model *model = device->model;
    int flags_before = measurement->watch.flags, count = 0;
    if (!pq_watch(&measurement->watch, device, measurement->config, &measurement->setup, warnings))
        return false;
    if (measurement->watch.flags & model->flags.fifo_full) {
        sleep_s(GATHER_S); /* should the flag stick, do not spin */
        return recover_from_overrun(measurement);
    }
    unsigned retries = device->retries;
    if (!(model->reads_everything
              ? PQ_CALL(device, ReadFiFoAll, measurement->records, &count)
              : PQ_CALL(device, ReadFiFo, measurement->records, model->read_max, &count)))
        return false;
    if (count < 0 || count > model->read_max)
        return fail(&device->error, "device-failed", "%s claims to have read %d records.",
                    device->library, count);
    /* A read that failed once may have taken records with it. */
    measurement->after_gap |=
        device->retries != retries ||
        (measurement->watch.flags & ~flags_before & model->flags.counts_dropped);
    measurement->read_s = monotonic_s();
    measurement->first = 0;
    measurement->count = (size_t)count;
    if (count == 0)
        return handle_empty_read(measurement, warnings);
    measurement->data_s = measurement->read_s;
    measurement->empty_reads_after_end = 0;
    notices_remove(warnings, "no-data");
    return true;
}

static void deliver(struct measurement *measurement, struct block *block)
{
    block->after_gap |= measurement->after_gap;
    block->lost_records += measurement->lost_records;
    measurement->after_gap = false;
    measurement->lost_records = 0;
    size_t room = BLOCK_WORDS - block->count;
    size_t count = measurement->count < room ? measurement->count : room;
    memcpy(block->words + block->count, measurement->records + measurement->first,
           count * sizeof *block->words);
    block->count += count;
    measurement->first += count;
    measurement->count -= count;
}

static enum read_status picoquant_read(void *source, struct block *block,
                                       struct driver_report *report)
{
    struct measurement *measurement = source;
    double end_s = monotonic_s() + GATHER_S;
    do {
        if (!measurement->count && !measurement->after_gap &&
            !read_fifo(measurement, &report->warnings)) {
            report->error = measurement->device.error;
            return READ_FAILED;
        }
        if (measurement->after_gap && block->count)
            break;
        deliver(measurement, block);
    } while (block->count < BLOCK_WORDS && monotonic_s() < end_s);
    return READ_OK;
}

/* Until a device is open, it is enough that some wanted model can take the settings. */
static bool picoquant_check(const struct source_config *config, struct notice *error)
{
    const struct pq_model *model;
    struct notice later;
    bool first = true;
    for (size_t i = 0; (model = pq_model_at(i)); i++) {
        if (!pq_model_is_wanted(model, &config->picoquant))
            continue;
        if (pq_check_ranges(model, model->inputs_max, model->binning_steps, &config->picoquant,
                            first ? error : &later))
            return true;
        first = false;
    }
    return false;
}

static void picoquant_list_devices(const struct source_config *config, FILE *out)
{
    pq_list(&config->picoquant, out);
}

const struct driver picoquant_driver = {
    .name = "picoquant",
    .kind = SOURCE_DEVICE,
    .open = picoquant_open,
    .read = picoquant_read,
    .close = picoquant_close,
    .check = picoquant_check,
    .list_devices = picoquant_list_devices,
};
