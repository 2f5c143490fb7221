#include "daemon/acquire/gap_sampler.h"

#include "common/processor.h"

enum {
    RUN_RECORDS = 1024,
    DENSE_PHOTONS_PER_CHANNEL = 1 << 17,
    LONGEST_STRIDE = 1 << 19,
};

static unsigned spacing_class(int64_t pulses_apart)
{
    uint64_t apart = pulses_apart > 0 ? (uint64_t)pulses_apart : 0;
    unsigned bit_length = 63 - (unsigned)__builtin_clzll(2 * apart + 1);
    return bit_length < SPACING_CLASSES ? bit_length : SPACING_CLASSES - 1;
}

static double gap_bins(struct last_photon from, struct last_photon to, double period_bins)
{
    return (double)(int64_t)(to.pulse - from.pulse) * period_bins + (double)(to.bin - from.bin);
}

static void aim(struct gap_sampler *sampler, const struct gap_target *target, unsigned channel)
{
    sampler->gaps[channel] =
        &ledger_channel(target->ledger, target->shared_dead_time ? 0 : channel)->gaps;
    sampler->spacing[channel] = tally_decay(target->tally, whole_decay(channel))->spacing;
}

/* With its state in locals, as the stores to the tables could otherwise alias all of it. */
INLINED void sample_layout(struct gap_sampler *sampler, struct gap_target target,
                           const uint32_t *words, size_t count, bool picoharp, bool t2)
{
    const struct record_format format = *target.format;
    uint64_t overflow_pulses = sampler->overflow_pulses;
    uint64_t has_last = sampler->has_last, photons = 0;
    struct last_photon last_of_any = sampler->last_of_any;
    for (size_t i = 0; i < count; i++) {
        struct event event =
            picoharp ? decode_picoharp(words[i], t2) : decode_generic(words[i], t2, format.counted);
        if (event.kind == EVENT_OVERFLOW)
            overflow_pulses += (uint64_t)event.ticks * format.wrap_ticks;
        if (event.kind != EVENT_PHOTON)
            continue;
        struct last_photon photon = {overflow_pulses + event.ticks, event.bin};
        struct last_photon last = sampler->last[event.channel];
        if (!(has_last >> event.channel & 1))
            aim(sampler, &target, event.channel);
        else if (!t2)
            sampler->spacing[event.channel][spacing_class((int64_t)(photon.pulse - last.pulse))]++;
        if (target.shared_dead_time ? has_last : has_last >> event.channel & 1)
            short_gaps_add(
                sampler->gaps[event.channel],
                gap_bins(target.shared_dead_time ? last_of_any : last, photon, target.period_bins));
        sampler->last[event.channel] = last_of_any = photon;
        has_last |= (uint64_t)1 << event.channel;
        photons++;
    }
    sampler->overflow_pulses = overflow_pulses;
    sampler->has_last = has_last;
    sampler->last_of_any = last_of_any;
    sampler->photons += photons;
    sampler->channels_seen |= has_last;
}

static void sample(struct gap_sampler *sampler, const struct gap_target *target,
                   const uint32_t *words, size_t count)
{
    enum record_layout layout = target->format->layout;
    if (record_is_t2(target->format))
        sample_layout(sampler, *target, words, count, layout == LAYOUT_PICOHARP_T2, true);
    else if (layout == LAYOUT_PICOHARP_T3)
        sample_layout(sampler, *target, words, count, true, false);
    else
        sample_layout(sampler, *target, words, count, false, false);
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
