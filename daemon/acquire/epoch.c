#include "daemon/acquire/epoch.h"

#include <assert.h>
#include <string.h>

#include "common/memory.h"
#include "common/values.h"
#include "daemon/acquire/ledger.h"

/* So that a backlog of tiny slices is worked off in seconds too. */
static const size_t FIT_BYTES = 1024;

/* An array has room for the next power of two. */
static size_t room_for(size_t count)
{
    return count < 2 ? count : (size_t)2 << (63 - __builtin_clzll(count - 1));
}

static void *grow(void *items, size_t count, size_t more, size_t size)
{
    if (count + more <= room_for(count))
        return items;
    size_t room = room_for(count + more);
    assert(room > count);
    return allocated(realloc(items, room * size));
}

void epoch_add_words(struct epoch *epoch, const uint32_t *words, size_t count)
{
    if (count == 0)
        return;
    epoch->words = grow(epoch->words, epoch->word_count, count, sizeof *words);
    memcpy(epoch->words + epoch->word_count, words, count * sizeof *words);
    epoch->word_count += count;
}

void epoch_add_cut(struct epoch *epoch, struct slice_span span, uint64_t pulses,
                   const uint64_t *photons)
{
    struct cut cut = {epoch->word_count, span, pulses, 0};
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        if (photons[channel] == 0)
            continue;
        cut.channels |= (uint64_t)1 << channel;
        epoch->photons = grow(epoch->photons, epoch->photons_count, 1, sizeof *photons);
        epoch->photons[epoch->photons_count++] = photons[channel];
    }
    epoch->cuts = grow(epoch->cuts, epoch->cut_count, 1, sizeof cut);
    epoch->cuts[epoch->cut_count++] = cut;
}

struct snapshot *epoch_add_snapshot(struct epoch *epoch)
{
    epoch->snapshots = grow(epoch->snapshots, epoch->snapshot_count, 1, sizeof *epoch->snapshots);
    return memset(&epoch->snapshots[epoch->snapshot_count++], 0, sizeof *epoch->snapshots);
}

void epoch_drop_words(struct epoch *epoch)
{
    free(epoch->words);
    epoch->words = NULL;
    epoch->word_count = 0;
    epoch->dropped = true;
    for (size_t i = 0; i < epoch->cut_count; i++)
        epoch->cuts[i].words = 0;
}

size_t epoch_burden_bytes(const struct epoch *epoch)
{
    size_t bytes = sizeof *epoch + epoch->word_count * sizeof *epoch->words +
                   epoch->cut_count * sizeof *epoch->cuts +
                   epoch->photons_count * (epoch->dropped ? sizeof *epoch->photons : FIT_BYTES);
    for (size_t i = 0; i < epoch->snapshot_count; i++) {
        const struct snapshot *snapshot = &epoch->snapshots[i];
        bytes += sizeof *snapshot + snapshot->bins * sizeof *snapshot->counts +
                 snapshot->intervals.ladder.cells * 2 * AGE_CLASSES * sizeof(struct weighted_sum);
    }
    return bytes;
}

void epoch_destroy(struct epoch *epoch)
{
    for (struct epoch *next; epoch; epoch = next) {
        next = epoch->next;
        for (size_t i = 0; i < epoch->snapshot_count; i++)
            snapshot_free(&epoch->snapshots[i]);
        free(epoch->snapshots);
        free(epoch->words);
        free(epoch->cuts);
        free(epoch->photons);
        free(epoch);
    }
}
