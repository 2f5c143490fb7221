#include "drivers/records/fold.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "common/processor.h"
#include "drivers/records/fold_state.h"

static const double PATIENCE_NS = 2e9;
/* Keeps every product of times within 64 bits, whatever tick a file claims. */
static const double PATIENCE_MAX = 0x1p52;

static const struct fold_kernels *fastest_kernels(void)
{
#ifdef __x86_64__
    if (processor_vectors() == VECTORS_AVX512)
        return &fold_avx512_kernels;
    if (processor_vectors() == VECTORS_AVX2)
        return &fold_avx2_kernels;
#endif
    return &fold_portable_kernels;
}

struct fold *fold_create(const struct stream_info *info)
{
    struct fold *fold = allocate(1, sizeof *fold);
    fold->info = *info;
    fold->kernels = fastest_kernels();
    fold->unit_ns = info->tick_ns / TICK;
    fold->patience = (int64_t)fmax(0, fmin(PATIENCE_NS / fold->unit_ns, PATIENCE_MAX));
    /* Only the start of these is ever touched, unless syncs are rare. */
    struct held *held = &fold->held;
    const size_t spare = FOLD_INPUT_MAX + KERNEL_OVERREACH;
    held->syncs = allocate(HELD_SYNCS_MAX + spare, sizeof *held->syncs);
    held->photons = allocate(HELD_PHOTONS_MAX + spare, sizeof *held->photons);
    held->syncs_before = allocate(HELD_PHOTONS_MAX + spare, sizeof *held->syncs_before);
    fold->markers = allocate(HELD_MARKERS_MAX + spare, sizeof *fold->markers);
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
    free(fold->markers);
    free(fold->words);
    free(fold);
}

void fold_expect_period(struct fold *fold, double period_ns)
{
    fold->findings.first_period_ns = period_ns;
}

void fold_pass_markers(struct fold *fold, bool passed)
{
    fold->passes_markers = passed;
}

static void sort_records(struct fold *fold, const uint32_t *words, size_t count)
{
    static const struct t2_fields picoharp = {28, 1, 0, 4}, generic = {25, 0, 64, 64};
    const struct record_format *format = fold->info.records;
    const struct t2_fields *fields = format->layout == LAYOUT_PICOHARP_T2 ? &picoharp : &generic;
    for (size_t i = 0; i < count; i++) {
        struct event event = record_decode(format, words[i]);
        if (event.kind == EVENT_OVERFLOW) {
            fold->now = fold->base += (uint64_t)event.ticks * format->wrap_ticks * TICK;
        } else if (event.kind == EVENT_PHOTON || event.kind == EVENT_SYNC) {
            i += fold->kernels->sort(&fold->held, fields, fold->base, words + i, count - i) - 1;
            fold->now = fold->base + (uint64_t)record_decode(format, words[i]).ticks * TICK;
        } else if (event.kind == EVENT_MARKER && fold->passes_markers) {
            fold->markers[fold->marker_count++] = (struct held_marker){
                fold->base + (uint64_t)event.ticks * TICK, event.channel,
                (uint32_t)fold->held.photon_count, (uint32_t)fold->held.sync_count};
        }
    }
}

static void work(struct fold *fold, bool ending)
{
    static bool (*const steps[])(struct fold *, bool) = {
        [FOLD_SEARCHING] = fold_search, [FOLD_PROBING] = fold_probe, [FOLD_LOCKED] = fold_track};
    while (steps[fold->phase](fold, ending))
        continue;
}

static void forget_finished(struct fold *fold)
{
    struct held *held = &fold->held;
    if (!held->sync && !held->photon && !fold->marker)
        return;
    fold->marker_count -= fold->marker;
    for (size_t i = 0; i < fold->marker_count; i++) {
        fold->markers[i] = fold->markers[fold->marker + i];
        fold->markers[i].photons_before -= (uint32_t)held->photon;
        fold->markers[i].syncs_before -= (uint32_t)held->sync;
    }
    held->sync_count -= held->sync;
    held->photon_count -= held->photon;
    memmove(held->syncs, held->syncs + held->sync, held->sync_count * sizeof *held->syncs);
    for (size_t i = 0; i < held->photon_count; i++) {
        held->photons[i] = held->photons[held->photon + i];
        held->syncs_before[i] = held->syncs_before[held->photon + i] - (uint32_t)held->sync;
    }
    held->sync = held->photon = fold->marker = 0;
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

static bool is_full(const struct fold *fold)
{
    return fold->held.sync_count >= HELD_SYNCS_MAX || fold->held.photon_count >= HELD_PHOTONS_MAX ||
           fold->marker_count >= HELD_MARKERS_MAX;
}

void fold_records(struct fold *fold, const uint32_t *words, size_t count, struct folded *out)
{
    forget_delivered(fold);
    sort_records(fold, words, count);
    work(fold, false);
    forget_finished(fold);
    if (is_full(fold) && fold->phase == FOLD_PROBING) {
        fold_probe(fold, true);
        work(fold, false);
        forget_finished(fold);
    }
    if (is_full(fold)) {
        work(fold, true);
        forget_finished(fold);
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
    forget_finished(fold);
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
