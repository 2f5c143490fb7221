#include "daemon/acquire/stream_counter.h"

#include <math.h>

_Static_assert((int)SURVEY_WORDS_MAX <= (int)FOLD_INPUT_MAX, "a surveyed run is folded at once");

static void end_stream(struct stream_counter *counter)
{
    if (counter->fold)
        fold_destroy(counter->fold);
    bin_counter_destroy(counter->bins);
    counter->fold = NULL;
    counter->bins = NULL;
    counter->sync_missing = false;
}

void stream_counter_free(struct stream_counter *counter)
{
    end_stream(counter);
    follower_destroy(counter->follower);
    tally_free(&counter->recent);
}

static void count_curves(struct tally *tally, const struct stream_info *info, struct ledger *ledger)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        const struct curve *curve = &info->curves[channel];
        if (curve->bins == 0)
            continue;
        struct arrivals *arrivals = &tally_decay(tally, whole_decay(channel))->arrivals;
        for (size_t bin = 0; bin < curve->bins; bin++)
            if (curve->counts[bin] >= 0.5)
                arrivals_insert(arrivals, bin, (uint64_t)fmin(curve->counts[bin] + 0.5, 1e18));
        struct time_axis axis = {
            .bin_ps = curve->bin_ps,
            .period_ns = curve->period_ns,
            .recordable_bins = curve->bins,
            .from_arrivals = info->from_arrivals,
        };
        ledger_channel(ledger, channel)->axis = axis;
        ledger_channel(ledger, channel)->curve =
            (struct curve_facts){curve->pulses, curve->duration_s, curve->dead_time_ns};
        if (ledger->totals.photons == 0 && (arrivals->photons > 0 || channel == 0))
            ledger->axis = axis;
        ledger->totals.photons += arrivals->photons;
    }
    tally->duration_s = info->duration_s;
}

/* Photons that add to earlier ones must be folded onto the same axis. */
static struct fold *fold_for(struct stream_info info, const struct ledger *ledger)
{
    const struct time_axis *old = &ledger->axis;
    if (ledger->totals.photons == 0 || old->bin_ps == 0)
        return fold_create(&info);
    info.bin_ps = old->bin_ps;
    struct fold *fold = fold_create(&info);
    fold_expect_period(fold, old->period_ns);
    return fold;
}

void stream_counter_begin(struct stream_counter *counter, const struct stream_info *info,
                          struct ledger *ledger)
{
    end_stream(counter);
    counter->info = *info;
    counter->info.curves = NULL;
    if (!info->records) {
        count_curves(&counter->recent, info, ledger);
        return;
    }
    bool t2 = record_is_t2(info->records);
    counter->fold = t2 ? fold_for(*info, ledger) : NULL;
    counter->t3 = t2 ? record_format_by_type(RECORD_GENERIC_T3) : info->records;
    counter->bins = bin_counter_create(counter->t3);
    counter->collected_ticks = 0;
    record_clock_start(&counter->clock, info->records);
    /* In a recording this is a gap like any other, and the replay must count the same pulses. */
    if (ledger->totals.records > 0)
        record_clock_break(&counter->clock);
}

void stream_counter_rebase(struct stream_counter *counter, const struct ledger *ledger)
{
    counter->sampler = (struct gap_sampler){0};
    if (!counter->fold)
        return;
    fold_destroy(counter->fold);
    counter->fold = fold_for(counter->info, ledger);
}

static struct time_axis present_axis(const struct stream_counter *counter)
{
    const struct stream_info *info = &counter->info;
    struct time_axis axis = {
        .bin_ps = counter->fold ? fold_bin_ps(counter->fold) : info->bin_ps,
        .period_ns = counter->fold ? fold_period_ns(counter->fold) : info->period_ns,
        .counts_pulses = info->counts_pulses,
        .shared_dead_time = info->shared_dead_time,
    };
    /* Without a pulse count the records are translated, and the converter's range is unknown. */
    if (axis.bin_ps > 0 && axis.counts_pulses)
        axis.recordable_bins = record_bins(counter->t3);
    return axis;
}

struct stream_info stream_counter_heard(const struct stream_counter *counter)
{
    struct stream_info info = counter->info;
    if (counter->fold) {
        info.records = counter->t3;
        info.bin_ps = fold_bin_ps(counter->fold);
        info.tick_ns = info.period_ns = fold_period_ns(counter->fold);
    }
    return info;
}

static void count_t3(struct stream_counter *counter, const uint32_t *words, size_t count,
                     const struct survey *survey, struct ledger *ledger)
{
    bin_counter_add(counter->bins, words, count, survey);
    if (counter->epoch)
        epoch_add_words(counter->epoch, words, count);
    if (counter->listener.hear)
        counter->listener.hear(counter->listener.context, words, count, survey);
    if (!counter->info.counts_pulses)
        return;
    struct time_axis axis = present_axis(counter);
    struct gap_target target = {counter->t3, axis.period_ns * 1e3 / axis.bin_ps,
                                axis.shared_dead_time, ledger, &counter->recent};
    gap_sampler_add(&counter->sampler, &target, words, count);
    if (counter->follower)
        follower_add(counter->follower, counter->t3, axis.shared_dead_time, words, count);
}

/* With no sync there is no decay, but the gaps still tell of the detector. */
static void sample_unsynced(struct stream_counter *counter, const uint32_t *words, size_t count,
                            struct ledger *ledger)
{
    bool unsynced = fold_bin_ps(counter->fold) == 0 && ledger->axis.bin_ps == 0;
    if (unsynced) {
        struct gap_target target = {counter->info.records, counter->info.tick_ns / UNSYNCED_GAP_NS,
                                    counter->info.shared_dead_time, ledger, &counter->recent};
        gap_sampler_add(&counter->sampler, &target, words, count);
        ledger->gaps_unsynced = true;
    } else if (ledger->gaps_unsynced) {
        counter->sampler = (struct gap_sampler){0};
        FOR_DECAYS (struct ledger_channel, channel, &ledger->channels)
            channel->gaps = (struct short_gaps){0};
        ledger->gaps_unsynced = false;
    }
}

static void count_t2(struct stream_counter *counter, const uint32_t *words, size_t count,
                     struct ledger *ledger)
{
    struct folded folded;
    fold_pass_markers(counter->fold, counter->listener.hear);
    fold_records(counter->fold, words, count, &folded);
    sample_unsynced(counter, words, count, ledger);
    counter->recent.pulses += folded.pulses;
    counter->folded_pulses += folded.pulses;
    counter->inferred_losses += folded.lost_records;
    ledger->totals.lost_records += folded.lost_records;
    ledger->totals.gaps += folded.missed_syncs > 0;
    /* A break always costs the sync, which says nothing if there was one before. */
    if (fold_has_sync(counter->fold))
        counter->sync_missing = false;
    else if (folded.unplaced_channels && (count > 0 || fold_bin_ps(counter->fold) == 0))
        counter->sync_missing = true;
    for (uint64_t left = folded.unplaced_channels; left; left &= left - 1) {
        unsigned channel = (unsigned)__builtin_ctzll(left);
        tally_decay(&counter->recent, whole_decay(channel))->unplaced_photons +=
            folded.unplaced[channel];
    }
    for (size_t done = 0; done < folded.count; done += SURVEY_WORDS_MAX) {
        size_t part = folded.count - done;
        part = part < SURVEY_WORDS_MAX ? part : SURVEY_WORDS_MAX;
        struct survey survey = survey_records(counter->t3, folded.words + done, part);
        count_t3(counter, folded.words + done, part, &survey, ledger);
    }
}

size_t stream_counter_add(struct stream_counter *counter, const uint32_t *words, size_t count,
                          stream_ticks limit_ticks, uint64_t limit_photons, struct ledger *ledger)
{
    struct survey survey;
    count =
        record_clock_advance(&counter->clock, words, count, limit_ticks, limit_photons, &survey);
    if (count == 0)
        return 0;
    ledger->totals.photons += survey.photons;
    ledger->totals.markers += survey.markers;
    ledger->totals.undefined_records += survey.undefined;
    if (counter->fold)
        count_t2(counter, words, count, ledger);
    else
        count_t3(counter, words, count, &survey, ledger);
    return count;
}

void stream_counter_break(struct stream_counter *counter, struct ledger *ledger)
{
    if (counter->fold) {
        fold_gap(counter->fold);
        count_t2(counter, NULL, 0, ledger);
    }
    record_clock_break(&counter->clock);
    gap_sampler_break(&counter->sampler);
    if (counter->follower)
        follower_break(counter->follower);
}

double stream_counter_uncollected_s(const struct stream_counter *counter)
{
    return (double)(counter->clock.elapsed_ticks - counter->collected_ticks) *
           counter->info.tick_ns * 1e-9;
}

struct rate_counts stream_counter_glance(const struct stream_counter *counter)
{
    struct rate_counts counts = {.duration_s = counter->recent.duration_s};
    FOR_COUNTED (decay, &counter->recent)
        counts.photons[decay->key.channel] = decay_photons(decay);
    if (!counter->bins)
        return counts;
    counts.duration_s += stream_counter_uncollected_s(counter);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        counts.photons[channel] += bin_counter_photons(counter->bins, channel);
    return counts;
}

void stream_counter_collect(struct stream_counter *counter, struct ledger *ledger)
{
    if (!counter->bins)
        return;
    bin_counter_empty_into(counter->bins, &counter->recent);
    stream_ticks ticks = counter->clock.elapsed_ticks - counter->collected_ticks;
    counter->recent.duration_s = stream_counter_uncollected_s(counter);
    counter->collected_ticks = counter->clock.elapsed_ticks;
    if (!counter->fold && counter->info.counts_pulses)
        counter->recent.pulses = (uint64_t)ticks;
    struct time_axis axis = present_axis(counter);
    /* A fold that has yet to find the sync leaves the axis of the earlier counts. */
    if (axis.bin_ps == 0 && tally_next(&ledger->tally, NULL))
        return;
    ledger->axis = axis;
    FOR_DECAYS (struct ledger_channel, channel, &ledger->channels)
        channel->axis = axis;
}

void stream_counter_warn(const struct stream_counter *counter, struct notices *warnings)
{
    if (counter->fold)
        fold_warnings(counter->fold, warnings);
    if (counter->sync_missing)
        notices_add(warnings, "no-sync",
                    "There are no sync events to time the photons against. Check the sync cable "
                    "and its trigger level.");
}
