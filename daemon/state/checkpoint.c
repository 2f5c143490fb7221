#include "daemon/state/checkpoint.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"

enum {
    BINS_MAX = 1 << 20,
    GAP_WORDS = sizeof(struct short_gaps) / sizeof(uint32_t),
};

/* One walk over the fields serves both directions, so that they cannot disagree. */
struct codec {
    struct bytes *out; /* NULL when reading */
    struct cursor in;
};

static uint64_t bounded(struct codec *codec, uint64_t value, uint64_t max)
{
    if (!codec->out)
        return take_whole(&codec->in, max);
    put_whole(codec->out, value);
    return value;
}

static void wholes(struct codec *codec, uint64_t *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        values[i] = bounded(codec, values[i], UINT64_MAX);
}

static void whole(struct codec *codec, uint64_t *value)
{
    wholes(codec, value, 1);
}

static void flag(struct codec *codec, bool *value)
{
    *value = bounded(codec, *value, 1);
}

static void real(struct codec *codec, double *value)
{
    if (codec->out)
        put_real(codec->out, *value);
    else
        *value = take_real(&codec->in);
}

static void text(struct codec *codec, char *value, size_t size)
{
    if (codec->out)
        put_text(codec->out, value);
    else
        take_text(&codec->in, value, size);
}

static void walk_gaps(struct codec *codec, struct short_gaps *gaps)
{
    uint32_t words[GAP_WORDS];
    memcpy(words, gaps, sizeof words);
    codec->in.failed |= bounded(codec, GAP_WORDS, GAP_WORDS) != GAP_WORDS;
    for (size_t i = 0; i < GAP_WORDS; i++)
        words[i] = (uint32_t)bounded(codec, words[i], UINT32_MAX);
    memcpy(gaps, words, sizeof words);
}

static void walk_axis(struct codec *codec, struct time_axis *axis)
{
    real(codec, &axis->bin_ps);
    real(codec, &axis->period_ns);
    axis->recordable_bins = bounded(codec, axis->recordable_bins, BINS_MAX);
    flag(codec, &axis->counts_pulses);
    flag(codec, &axis->shared_dead_time);
    flag(codec, &axis->from_arrivals);
}

static void walk_channel(struct codec *codec, struct ledger *ledger, unsigned channel)
{
    struct channel_tally *counted = &ledger->tally.channels[channel];
    struct arrivals *arrivals = &counted->arrivals;
    walk_axis(codec, &ledger->axes[channel]);
    size_t bins =
        bounded(codec, arrivals->bins, codec->in.left < BINS_MAX ? codec->in.left : BINS_MAX);
    arrivals_reserve(arrivals, bins);
    wholes(codec, arrivals->counts, bins);
    arrivals->photons = arrivals_rank(arrivals, bins);
    whole(codec, &counted->unplaced_photons);
    wholes(codec, counted->spacing, SPACING_CLASSES);
    wholes(codec, ledger->history.photons[channel], RATE_SLICES_MAX);
    walk_gaps(codec, &ledger->gaps[channel]);
}

static void walk_ledger(struct codec *codec, struct ledger *ledger)
{
    whole(codec, &ledger->totals.records);
    whole(codec, &ledger->totals.photons);
    whole(codec, &ledger->totals.markers);
    whole(codec, &ledger->totals.undefined_records);
    whole(codec, &ledger->totals.lost_records);
    whole(codec, &ledger->totals.gaps);
    whole(codec, &ledger->tally.pulses);
    real(codec, &ledger->tally.duration_s);
    whole(codec, &ledger->history.doublings);
    ledger->history.newest = bounded(codec, ledger->history.newest, RATE_SLICES_MAX - 1);
    for (size_t i = 0; i < RATE_SLICES_MAX; i++)
        real(codec, &ledger->history.duration_s[i]);
    /* Channel 0 always, as it holds the gaps of channels that share a dead time. */
    uint64_t channels = bounded(codec, ledger_channels(ledger) | 1, UINT64_MAX);
    for (; channels; channels &= channels - 1)
        walk_channel(codec, ledger, (unsigned)__builtin_ctzll(channels));
}

static void walk_checkpoint(struct codec *codec, struct checkpoint *checkpoint)
{
    text(codec, checkpoint->identity, sizeof checkpoint->identity);
    text(codec, checkpoint->device, sizeof checkpoint->device);
    text(codec, checkpoint->recording, sizeof checkpoint->recording);
    whole(codec, &checkpoint->run_number);
    whole(codec, &checkpoint->generation);
    checkpoint->end_reason = bounded(codec, checkpoint->end_reason, END_SOURCE_FAILED);
    flag(codec, &checkpoint->clean_exit);
    real(codec, &checkpoint->goal.duration_s);
    whole(codec, &checkpoint->goal.photons);
    real(codec, &checkpoint->goal.precision);
    whole(codec, &checkpoint->goal.precision_channels);
    walk_ledger(codec, checkpoint->ledger);
}

void checkpoint_encode(const struct checkpoint *checkpoint, struct bytes *bytes)
{
    struct checkpoint copy = *checkpoint;
    walk_checkpoint(&(struct codec){.out = bytes}, &copy);
}

bool checkpoint_decode(const void *data, size_t size, struct checkpoint *checkpoint)
{
    struct codec codec = {.in = {data, size, false}};
    *checkpoint = (struct checkpoint){.ledger = allocate(1, sizeof *checkpoint->ledger)};
    walk_checkpoint(&codec, checkpoint);
    return !codec.in.failed && codec.in.left == 0;
}

void irfs_encode(const char *identity, const struct irf_set *irfs, struct bytes *bytes)
{
    put_text(bytes, identity);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        const struct irf_curve *curve = &irfs->curves[channel];
        put_whole(bytes, curve->bins);
        put_real(bytes, curve->bin_ns);
        for (size_t bin = 0; bin < curve->bins; bin++)
            put_real(bytes, fmax(curve->counts[bin], 0));
    }
}

bool irfs_decode(const void *data, size_t size, char identity[IDENTITY_SIZE], struct irf_set *irfs)
{
    struct cursor cursor = {data, size, false};
    take_text(&cursor, identity, IDENTITY_SIZE);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        struct irf_curve *curve = &irfs->curves[channel];
        curve->bins = take_whole(&cursor, cursor.left / sizeof(double));
        curve->bin_ns = take_real(&cursor);
        if (curve->bins > 0)
            curve->counts = allocate(curve->bins, sizeof *curve->counts);
        for (size_t bin = 0; bin < curve->bins; bin++)
            curve->counts[bin] = take_real(&cursor);
    }
    return !cursor.failed && cursor.left == 0;
}
