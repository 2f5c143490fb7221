#include "daemon/acquire/ledger.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"

void ledger_destroy(struct ledger *ledger)
{
    if (!ledger)
        return;
    tally_free(&ledger->tally);
    decay_table_free(&ledger->channels);
    decay_table_free(&ledger->history.decays);
    free(ledger);
}

struct ledger *ledger_duplicate(const struct ledger *ledger)
{
    struct ledger *copy = duplicate(ledger, 1, sizeof *copy);
    copy->tally = (struct tally){0};
    tally_add(&copy->tally, &ledger->tally);
    copy->channels = decay_table_duplicate(&ledger->channels, sizeof(struct ledger_channel));
    copy->history.decays =
        decay_table_duplicate(&ledger->history.decays, sizeof(struct decay_history));
    return copy;
}

struct ledger_channel *ledger_channel(struct ledger *ledger, unsigned channel)
{
    struct ledger_channel *found =
        decay_obtain(&ledger->channels, whole_decay(channel), sizeof *found);
    if (found->axis.bin_ps == 0)
        found->axis = ledger->axis;
    return found;
}

/* To the end of the period or of the converter's range, and on to the last photon. */
static size_t bins_to_show(const struct time_axis *axis, const struct arrivals *arrivals)
{
    double bins = (double)axis->recordable_bins;
    if (axis->bin_ps > 0 && axis->period_ns > 0 && axis->counts_pulses)
        bins = fmin(bins, ceil(axis->period_ns * 1e3 / axis->bin_ps - 1e-6));
    size_t used = arrivals->bins;
    while (used > (size_t)bins && arrivals->counts[used - 1] == 0)
        used--;
    return used > (size_t)bins ? used : (size_t)bins;
}

static uint64_t *copy_counts(const struct arrivals *arrivals, size_t bins)
{
    uint64_t *counts = allocate(bins, sizeof *counts);
    if (arrivals->bins > 0)
        memcpy(counts, arrivals->counts,
               (bins < arrivals->bins ? bins : arrivals->bins) * sizeof *counts);
    return counts;
}

void ledger_glance(const struct ledger *ledger, const struct tally *tally, struct decay_key key,
                   struct snapshot *snapshot)
{
    static const struct decay_tally empty;
    const struct decay_tally *counted = decay_find(&tally->decays, key);
    counted = counted ? counted : &empty;
    const struct ledger_channel *channel = decay_find(&ledger->channels, whole_decay(key.channel));
    const struct time_axis *axis = channel ? &channel->axis : &ledger->axis;
    size_t bins = bins_to_show(axis, &counted->arrivals);
    *snapshot = (struct snapshot){
        .key = key,
        .bins = bins,
        .counts = copy_counts(&counted->arrivals, bins),
        .photons = counted->arrivals.photons,
        .unplaced_photons = counted->unplaced_photons,
        .bin_ns = axis->bin_ps / 1e3,
        .period_ns = axis->period_ns,
        .pulses = tally->pulses,
        .duration_s = tally->duration_s,
        .shared_dead_time = axis->shared_dead_time,
        .unwatched_past = ledger->unwatched_past && tally == &ledger->tally,
        .from_arrivals = axis->from_arrivals,
    };
    if (channel && channel->curve.duration_s > 0)
        snapshot->duration_s = channel->curve.duration_s;
    if (channel && channel->curve.pulses > 0) {
        snapshot->pulses = channel->curve.pulses;
        snapshot->stated_pulses = true;
        snapshot->usual_dead_time_ns = channel->curve.usual_dead_time_ns;
    }
    snapshot->intervals = counted->intervals;
    snapshot->borrows_intervals = true;
    const struct decay_tally *of_run = decay_find(&ledger->tally.decays, whole_decay(key.channel));
    snapshot->run_intervals = of_run ? of_run->intervals.count : 0;
    if (axis->shared_dead_time)
        channel = decay_find(&ledger->channels, whole_decay(0));
    if (channel)
        snapshot->gaps = channel->gaps;
    snapshot->run_guard = channel && of_run != counted ? channel->guard : 0;
    memcpy(snapshot->spacing, counted->spacing, sizeof snapshot->spacing);
    if (!axis->shared_dead_time)
        return;
    struct arrivals all = {0};
    FOR_COUNTED (other, tally)
        if (other->key.part == DECAY_WHOLE)
            arrivals_add(&all, &other->arrivals);
    if (all.photons > snapshot->photons)
        snapshot->blinding_counts = copy_counts(&all, bins);
    arrivals_free(&all);
}

void ledger_snapshot(const struct ledger *ledger, const struct tally *tally, struct decay_key key,
                     struct snapshot *snapshot)
{
    ledger_glance(ledger, tally, key, snapshot);
    struct interval_table borrowed = snapshot->intervals;
    snapshot->intervals = (struct interval_table){0};
    snapshot->borrows_intervals = false;
    interval_table_combine(&snapshot->intervals, &borrowed, 1);
}

void snapshot_free(struct snapshot *snapshot)
{
    free(snapshot->counts);
    free(snapshot->blinding_counts);
    if (!snapshot->borrows_intervals)
        interval_table_free(&snapshot->intervals);
    snapshot->counts = snapshot->blinding_counts = NULL;
}
