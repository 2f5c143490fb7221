#include "daemon/state/ledger_format.h"

enum {
    BINS_MAX = 1 << 20,
    GAP_WORDS_OF_VERSION_1 = 2690,
};

static void walk_word(struct codec *codec, uint32_t *value)
{
    *value = (uint32_t)codec_bounded(codec, *value, UINT32_MAX);
}

static void walk_halves(struct codec *codec, uint64_t *value)
{
    uint64_t low = codec_bounded(codec, *value & UINT32_MAX, UINT32_MAX);
    *value = low | codec_bounded(codec, *value >> 32, UINT32_MAX) << 32;
}

static void walk_gaps(struct codec *codec, struct short_gaps *gaps)
{
    walk_halves(codec, &gaps->sampled);
    for (struct gap_cell *cell = gaps->cells; cell < gaps->cells + GAP_CELLS; cell++) {
        walk_word(codec, &cell->bin);
        walk_word(codec, &cell->count);
        walk_halves(codec, &cell->fraction_sum);
    }
    for (size_t i = 0; i < GAP_CLASSES; i++)
        walk_word(codec, &gaps->classes[i]);
}

static void walk_axis(struct codec *codec, struct time_axis *axis)
{
    codec_real(codec, &axis->bin_ps);
    codec_real(codec, &axis->period_ns);
    axis->recordable_bins = codec_bounded(codec, axis->recordable_bins, BINS_MAX);
    codec_flag(codec, &axis->counts_pulses);
    codec_flag(codec, &axis->shared_dead_time);
    codec_flag(codec, &axis->from_arrivals);
}

static void walk_channel(struct codec *codec, void *item)
{
    struct ledger_channel *channel = item;
    walk_axis(codec, &channel->axis);
    walk_gaps(codec, &channel->gaps);
    codec_whole(codec, &channel->curve.pulses);
    codec_real(codec, &channel->curve.duration_s);
    codec_real(codec, &channel->curve.usual_dead_time_ns);
    channel->guard = codec_bounded(codec, channel->guard, AGE_CLASSES - 1);
}

static void walk_sums(struct codec *codec, struct weighted_sum *sums, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        codec_whole(codec, &sums[i].plain);
        codec_whole(codec, &sums[i].weighted);
    }
}

static void walk_intervals(struct codec *codec, struct interval_table *table)
{
    struct age_ladder ladder = table->ladder;
    ladder.serial = codec_bounded(codec, ladder.serial, UINT32_MAX);
    if (ladder.serial == 0)
        return;
    ladder.cell_shift = codec_bounded(codec, ladder.cell_shift, LADDER_SHIFT_MAX);
    ladder.cells = 1 + codec_bounded(codec, ladder.cells - 1, CELLS_MAX - 1);
    ladder.base = codec_bounded(codec, ladder.base, LADDER_BASE_MAX);
    ladder.unit_shift = codec_bounded(codec, ladder.unit_shift, LADDER_SHIFT_MAX);
    codec_flag(codec, &ladder.shared);
    interval_table_adopt(table, &ladder);
    size_t size = AGE_CLASSES * ladder.cells;
    codec_whole(codec, &table->count);
    walk_sums(codec, table->pulses, AGE_CLASSES);
    walk_sums(codec, table->starts, size);
    walk_sums(codec, table->ends, size);
    codec_wholes(codec, table->own_ends, ladder.shared ? size : 0);
    walk_sums(codec, &table->dosed, 1);
    walk_sums(codec, &table->doses, 1);
    codec_whole(codec, &table->squared_shares);
}

static void walk_counts(struct codec *codec, struct decay_tally *decay)
{
    struct arrivals *arrivals = &decay->arrivals;
    size_t bins = codec_count(codec, arrivals->bins, BINS_MAX);
    arrivals_reserve(arrivals, bins);
    codec_wholes(codec, arrivals->counts, bins);
    arrivals->photons = arrivals_rank(arrivals, arrivals->bins);
    codec_whole(codec, &decay->unplaced_photons);
    codec_wholes(codec, decay->spacing, SPACING_CLASSES);
}

static void walk_decay(struct codec *codec, void *item)
{
    walk_counts(codec, item);
    walk_intervals(codec, &((struct decay_tally *)item)->intervals);
}

static void walk_history(struct codec *codec, void *item)
{
    codec_wholes(codec, ((struct decay_history *)item)->photons, RATE_SLICES_MAX);
}

/* A bit for each channel, channel 0 always among them, and then all about each. */
static void read_channels_of_version_1(struct codec *codec, struct ledger *ledger)
{
    for (uint64_t left = codec_bounded(codec, 0, UINT64_MAX); left; left &= left - 1) {
        struct ledger_channel *channel = ledger_channel(ledger, (unsigned)__builtin_ctzll(left));
        walk_axis(codec, &channel->axis);
        if (!tally_next(&ledger->tally, NULL))
            ledger->axis = channel->axis;
        walk_counts(codec, tally_decay(&ledger->tally, channel->key));
        walk_history(codec, rate_history_of(&ledger->history, channel->key));
        codec->failed |= codec_bounded(codec, 0, UINT64_MAX) != GAP_WORDS_OF_VERSION_1;
        walk_gaps(codec, &channel->gaps);
    }
}

void ledger_walk(struct codec *codec, struct ledger *ledger)
{
    codec_whole(codec, &ledger->totals.records);
    codec_whole(codec, &ledger->totals.photons);
    codec_whole(codec, &ledger->totals.markers);
    codec_whole(codec, &ledger->totals.undefined_records);
    codec_whole(codec, &ledger->totals.lost_records);
    codec_whole(codec, &ledger->totals.gaps);
    codec_whole(codec, &ledger->tally.pulses);
    codec_real(codec, &ledger->tally.duration_s);
    codec_whole(codec, &ledger->history.doublings);
    ledger->history.newest = codec_bounded(codec, ledger->history.newest, RATE_SLICES_MAX - 1);
    for (size_t i = 0; i < RATE_SLICES_MAX; i++)
        codec_real(codec, &ledger->history.duration_s[i]);
    if (codec->bytes.version == 1) {
        read_channels_of_version_1(codec, ledger);
        ledger->unwatched_past = true;
        return;
    }
    walk_axis(codec, &ledger->axis);
    codec_flag(codec, &ledger->unwatched_past);
    codec_flag(codec, &ledger->gaps_unsynced);
    codec_whole(codec, &ledger->slices);
    codec_table(codec, &ledger->channels, sizeof(struct ledger_channel), walk_channel);
    codec_table(codec, &ledger->tally.decays, sizeof(struct decay_tally), walk_decay);
    codec_table(codec, &ledger->history.decays, sizeof(struct decay_history), walk_history);
}
