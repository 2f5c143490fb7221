#include "drivers/sim/encoder.h"

#include <math.h>

static const double DEFAULT_BIN_PS = 25;

double sim_encoder_bin_ps(const struct sim_config *config, const struct record_format *format)
{
    if (!isnan(config->bin_ps))
        return config->bin_ps;
    double bin_ps = DEFAULT_BIN_PS;
    while (bin_ps * record_bins(format) < config->period_ns * 1e3)
        bin_ps *= 2;
    return bin_ps;
}

void sim_encoder_init(struct sim_encoder *encoder, const struct sim_config *config,
                      struct stream_info *info)
{
    const struct record_format *format = record_format_by_name(config->record_format);
    double bin_ps = sim_encoder_bin_ps(config, format);
    *encoder = (struct sim_encoder){.config = config,
                                    .format = format,
                                    .bins_per_ns = 1e3 / bin_ps,
                                    .ticks_per_ns = 1e3 / config->tick_ps};
    encoder->marker = sim_marker_from(config, 0);
    bool t2 = record_is_t2(format);
    info->records = format;
    info->tick_ns = t2 ? config->tick_ps * 1e-3 : config->period_ns;
    info->bin_ps = bin_ps;
    info->period_ns = config->period_ns;
    info->counts_pulses = true;
    info->sync_divider = t2 ? (unsigned)config->sync_divider : 1;
}

/* Writes overflows until `ticks` fits a record. False if no room is left for that record. */
static inline bool overflow_to(struct sim_encoder *encoder, uint64_t ticks, struct block *block)
{
    const struct record_format *format = encoder->format;
    while (ticks - encoder->overflow_ticks >= format->wrap_ticks && block->count < BLOCK_WORDS) {
        uint64_t wraps = (ticks - encoder->overflow_ticks) / format->wrap_ticks;
        if (wraps > record_overflows_max(format))
            wraps = record_overflows_max(format);
        block->words[block->count++] =
            record_encode(format, (struct event){EVENT_OVERFLOW, .ticks = (uint32_t)wraps});
        encoder->overflow_ticks += wraps * format->wrap_ticks;
    }
    return block->count < BLOCK_WORDS;
}

static inline bool put_event(struct sim_encoder *encoder, struct event event, uint64_t ticks,
                             struct block *block)
{
    if (!overflow_to(encoder, ticks, block))
        return false;
    event.ticks = (uint32_t)(ticks - encoder->overflow_ticks);
    block->words[block->count++] = record_encode(encoder->format, event);
    return true;
}

/* How far the laser has run behind the clock, its period swinging by `drift_ppm` like a sine. */
static double drift_ns(const struct sim_config *config, uint64_t pulse)
{
    double radian_ns = config->drift_cycle_s * 1e9 / (2 * M_PI);
    double angle = (double)pulse * config->period_ns / radian_ns;
    return config->drift_ppm * 1e-6 * radian_ns * (1 - cos(angle));
}

/* The T2 clock, which never runs backwards, also where a period is shorter than nominal. */
static uint64_t t2_ticks(struct sim_encoder *encoder, uint64_t pulse, double phase_ns)
{
    const struct sim_config *config = encoder->config;
    if (config->drift_ppm > 0)
        phase_ns += drift_ns(config, pulse);
    double period_ticks = config->period_ns * encoder->ticks_per_ns;
    int64_t whole_ticks = (int64_t)period_ticks;
    double rest_ticks =
        (double)pulse * (period_ticks - (double)whole_ticks) + phase_ns * encoder->ticks_per_ns;
    uint64_t ticks = pulse * (uint64_t)whole_ticks + (uint64_t)(int64_t)rest_ticks;
    if ((int64_t)(ticks - encoder->last_ticks) > 0)
        encoder->last_ticks = ticks;
    return encoder->last_ticks;
}

static bool put_syncs_before(struct sim_encoder *encoder, uint64_t pulse, struct block *block)
{
    for (; encoder->next_sync < pulse;
         encoder->next_sync += (uint64_t)encoder->config->sync_divider)
        if (!put_event(encoder, (struct event){.kind = EVENT_SYNC},
                       t2_ticks(encoder, encoder->next_sync, 0), block))
            return false;
    return true;
}

/* A marker comes first in its pulse. */
static inline bool put_markers_before(struct sim_encoder *encoder, uint64_t pulse,
                                      struct block *block)
{
    for (struct sim_marker *marker = &encoder->marker; marker->pulse < pulse;
         *marker = sim_marker_from(encoder->config, marker->pulse + 1)) {
        bool t2 = record_is_t2(encoder->format);
        if ((t2 && !put_syncs_before(encoder, marker->pulse, block)) ||
            !put_event(encoder, (struct event){EVENT_MARKER, .channel = marker->bits},
                       t2 ? t2_ticks(encoder, marker->pulse, 0) : marker->pulse, block))
            return false;
    }
    return true;
}

static bool put_t2(struct sim_encoder *encoder, const struct sim_photon *photon,
                   struct block *block)
{
    return put_syncs_before(encoder, photon->pulse + 1, block) &&
           put_event(encoder, (struct event){EVENT_PHOTON, .channel = photon->channel},
                     t2_ticks(encoder, photon->pulse, photon->phase_ns), block);
}

static bool put_t3(struct sim_encoder *encoder, const struct sim_photon *photon,
                   struct block *block)
{
    uint32_t bin = (uint32_t)(photon->phase_ns * encoder->bins_per_ns);
    bin -= bin == record_bins(encoder->format); /* rounding at the very end of a full range */
    return put_event(encoder, (struct event){EVENT_PHOTON, photon->channel, .bin = bin},
                     photon->pulse, block);
}

size_t sim_encoder_put(struct sim_encoder *encoder, const struct sim_photon *photons, size_t count,
                       struct block *block)
{
    bool t2 = record_is_t2(encoder->format);
    size_t done = 0;
    while (done < count && put_markers_before(encoder, photons[done].pulse + 1, block) &&
           (t2 ? put_t2(encoder, &photons[done], block) : put_t3(encoder, &photons[done], block)))
        done++;
    return done;
}

bool sim_encoder_wait(struct sim_encoder *encoder, uint64_t pulse, struct block *block)
{
    if (!put_markers_before(encoder, pulse, block))
        return false;
    if (!record_is_t2(encoder->format))
        return overflow_to(encoder, pulse, block);
    return put_syncs_before(encoder, pulse, block) &&
           overflow_to(encoder, t2_ticks(encoder, pulse, 0), block);
}
