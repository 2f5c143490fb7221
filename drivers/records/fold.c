#include "drivers/records/fold.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "drivers/records/fold_state.h"

static const double PATIENCE_NS = 2e9;
/* Keeps every product of times within 64 bits, whatever tick a file claims. */
static const double PATIENCE_MAX = 0x1p52;

struct fold *fold_create(const struct stream_info *info)
{
    struct fold *fold = allocate(1, sizeof *fold);
    fold->info = *info;
    fold->unit_ns = info->tick_ns / TICK;
    fold->patience = (int64_t)fmax(0, fmin(PATIENCE_NS / fold->unit_ns, PATIENCE_MAX));
    /* Only the start of these is ever touched, unless syncs are rare. */
    struct held *held = &fold->held;
    held->syncs = allocate(HELD_SYNCS_MAX + FOLD_INPUT_MAX, sizeof *held->syncs);
    held->photons = allocate(HELD_PHOTONS_MAX + FOLD_INPUT_MAX, sizeof *held->photons);
    held->syncs_before = allocate(HELD_PHOTONS_MAX + FOLD_INPUT_MAX, sizeof *held->syncs_before);
    fold->word_capacity = FOLD_INPUT_MAX;
    fold->words = allocate(fold->word_capacity, sizeof *fold->words);
    return fold;
}

void fold_destroy(struct fold *fold)
{
    if (!fold)
        return;
    free(fold->held.syncs);
    free(fold->held.photons);
    free(fold->held.syncs_before);
    free(fold->words);
    free(fold);
}

void fold_expect_period(struct fold *fold, double period_ns)
{
    fold->findings.first_period_ns = period_ns;
}

static void take_special(struct fold *fold, uint32_t word)
{
    struct event event = record_decode(fold->info.records, word);
    if (event.kind == EVENT_OVERFLOW)
        fold->base += (uint64_t)event.ticks * fold->info.records->wrap_ticks * TICK;
    else if (event.kind == EVENT_MARKER)
        fold->sums.markers++;
    else
        fold->sums.undefined++;
}

/* Photons and syncs come in no order that a processor could predict. So each record is written to
 * both queues, and only one of them grows. */
static inline void sort_records(struct fold *fold, const uint32_t *words, size_t count,
                                bool picoharp)
{
    uint64_t *syncs = fold->held.syncs, *photons = fold->held.photons;
    uint32_t *syncs_before = fold->held.syncs_before;
    size_t sync_count = fold->held.sync_count, photon_count = fold->held.photon_count;
    uint64_t base = fold->base, time = fold->now;
    for (size_t i = 0; i < count; i++) {
        uint32_t input = words[i] >> (picoharp ? 28 : 25);
        if (input > (picoharp ? 4 : CHANNELS_MAX)) {
            take_special(fold, words[i]);
            time = base == fold->base ? time : fold->base;
            base = fold->base;
            continue;
        }
        size_t is_sync = picoharp ? input == 0 : input / CHANNELS_MAX;
        time = base + (uint64_t)(words[i] & (picoharp ? 0xFFFFFFF : 0x1FFFFFF)) * TICK;
        syncs[sync_count] = time;
        photons[photon_count] = time + input - picoharp;
        syncs_before[photon_count] = (uint32_t)sync_count;
        sync_count += is_sync;
        photon_count += 1 - is_sync;
    }
    fold->held.sync_count = sync_count;
    fold->held.photon_count = photon_count;
    fold->sums.elapsed_s += (double)time_between(fold->now, time) * fold->unit_ns * 1e-9;
    fold->now = time;
}

static void work(struct fold *fold, bool ending)
{
    static bool (*const steps[])(struct fold *, bool) = {
        [FOLD_SEARCHING] = fold_search, [FOLD_PROBING] = fold_probe, [FOLD_LOCKED] = fold_track};
    while (steps[fold->phase](fold, ending))
        continue;
}

static void forget_finished(struct held *held)
{
    if (!held->sync && !held->photon)
        return;
    held->sync_count -= held->sync;
    held->photon_count -= held->photon;
    memmove(held->syncs, held->syncs + held->sync, held->sync_count * sizeof *held->syncs);
    for (size_t i = 0; i < held->photon_count; i++) {
        held->photons[i] = held->photons[held->photon + i];
        held->syncs_before[i] = held->syncs_before[held->photon + i] - (uint32_t)held->sync;
    }
    held->sync = held->photon = 0;
}

static void forget_delivered(struct fold *fold)
{
    if (!fold->delivered)
        return;
    if (fold->sums.unplaced_channels)
        memset(fold->unplaced, 0, sizeof fold->unplaced);
    fold->sums = (struct folded){0};
    fold->delivered = false;
}

static bool is_full(const struct held *held)
{
    return held->sync_count >= HELD_SYNCS_MAX || held->photon_count >= HELD_PHOTONS_MAX;
}

void fold_records(struct fold *fold, const uint32_t *words, size_t count, struct folded *out)
{
    forget_delivered(fold);
    if (fold->info.records->layout == LAYOUT_PICOHARP_T2)
        sort_records(fold, words, count, true);
    else
        sort_records(fold, words, count, false);
    work(fold, false);
    forget_finished(&fold->held);
    if (is_full(&fold->held)) {
        if (fold->phase == FOLD_PROBING)
            fold_probe(fold, true);
        work(fold, fold->held.sync_count <= 2 * (size_t)BRIDGE_MAX);
        forget_finished(&fold->held);
    }
    if (is_full(&fold->held)) {
        work(fold, true);
        forget_finished(&fold->held);
    }
    *out = fold->sums;
    out->words = fold->words;
    out->unplaced = fold->unplaced;
    fold->delivered = true;
}

void fold_gap(struct fold *fold)
{
    forget_delivered(fold);
    work(fold, true);
    forget_finished(&fold->held);
    fold->dropout.open = false;
    fold->base = fold->now = 0;
    /* The photons on either side of the gap must not look like close neighbours. */
    fold->pulse += fold->divider + (int64_t)T3_WRAP * T3_WRAP;
}

double fold_bin_ps(const struct fold *fold)
{
    return (double)fold->bin_width * fold->unit_ns * 1000;
}

double fold_period_ns(const struct fold *fold)
{
    if (!fold->divider)
        return fold->findings.first_period_ns;
    return (double)fold->settled_interval * fold->unit_ns / (double)fold->divider;
}

bool fold_has_sync(const struct fold *fold)
{
    return fold->phase != FOLD_SEARCHING;
}
