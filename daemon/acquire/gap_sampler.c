#include "daemon/acquire/gap_sampler.h"

enum {
    RUN_RECORDS = 1024,
    DENSE_PHOTONS_PER_CHANNEL = 1 << 17,
    LONGEST_STRIDE = 1 << 19,
};

static unsigned spacing_class(int64_t pulses_apart)
{
    if (pulses_apart <= 0)
        return 0;
    unsigned bit_length = 64 - (unsigned)__builtin_clzll((uint64_t)pulses_apart);
    return bit_length < SPACING_CLASSES ? bit_length : SPACING_CLASSES - 1;
}

static double gap_bins(struct last_photon from, struct last_photon to, double period_bins)
{
    return (double)(to.pulse - from.pulse) * period_bins + (to.bin - from.bin);
}

static void sample(struct gap_sampler *sampler, const struct gap_target *target,
                   const uint32_t *words, size_t count)
{
    const struct record_format format = *target->format;
    for (size_t i = 0; i < count; i++) {
        struct event event = record_decode(&format, words[i]);
        if (event.kind == EVENT_OVERFLOW)
            sampler->overflow_pulses += (int64_t)event.ticks * format.wrap_ticks;
        if (event.kind != EVENT_PHOTON)
            continue;
        struct last_photon photon = {sampler->overflow_pulses + event.ticks, (int32_t)event.bin};
        struct last_photon *last = &sampler->last[event.channel];
        uint64_t channel_bit = (uint64_t)1 << event.channel;
        if (sampler->has_last & channel_bit) {
            unsigned spacing = spacing_class(photon.pulse - last->pulse);
            target->tally->channels[event.channel].spacing[spacing]++;
            if (!target->shared_dead_time)
                short_gaps_add(&target->gaps[event.channel],
                               gap_bins(*last, photon, target->period_bins));
        }
        if (target->shared_dead_time && sampler->has_last)
            short_gaps_add(target->gaps,
                           gap_bins(sampler->last_of_any, photon, target->period_bins));
        *last = sampler->last_of_any = photon;
        sampler->has_last |= channel_bit;
        sampler->photons++;
    }
    sampler->channels_seen |= sampler->has_last;
}

static void schedule_next_run(struct gap_sampler *sampler)
{
    uint64_t channels = (uint64_t)__builtin_popcountll(sampler->channels_seen);
    sampler->run_start = sampler->position;
    if (sampler->photons < DENSE_PHOTONS_PER_CHANNEL * (channels < 2   ? 2
                                                        : channels > 8 ? 8
                                                                       : channels))
        return;
    uint64_t stride = sampler->position / 32;
    sampler->run_start += stride < LONGEST_STRIDE ? stride : LONGEST_STRIDE;
    gap_sampler_break(sampler);
}

void gap_sampler_add(struct gap_sampler *sampler, const struct gap_target *target,
                     const uint32_t *words, size_t count)
{
    while (count > 0) {
        bool sampling = sampler->position >= sampler->run_start;
        uint64_t room = sampler->run_start + (sampling ? RUN_RECORDS : 0) - sampler->position;
        size_t taken = room < count ? (size_t)room : count;
        if (sampling)
            sample(sampler, target, words, taken);
        sampler->position += taken;
        if (sampling && taken == room)
            schedule_next_run(sampler);
        words += taken;
        count -= taken;
    }
}
