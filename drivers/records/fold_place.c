/* Turns held photons into T3 records. */
#include <math.h>

#include "common/memory.h"
#include "drivers/records/fold_state.h"

enum {
    /* Bounds the work for a clock that leaps: a longer pause between photons is shortened. */
    OVERFLOW_WORDS_MAX = 256,
};

/* How far out of order a device may deliver records of different inputs. */
static const double DISORDER_NS = 1000;

static struct grid grid_of(const struct fold *fold)
{
    int64_t first = fold->blank_after, end = fold->divider - fold->blank_before;
    if (!fold->blank_after) {
        int64_t slack = (int64_t)fmin(DISORDER_NS / fold_period_ns(fold), T3_WRAP) + 1;
        first -= slack;
        end += slack;
    }
    return (struct grid){1 / (double)fold->bin_width, first, end - first};
}

static void count_unplaced(struct fold *fold, uint64_t photon)
{
    fold->unplaced[photon % TICK]++;
    fold->sums.unplaced_channels |= UINT64_C(1) << photon % TICK;
}

/* Room for two words from each held photon and for one long pause. */
static uint32_t *reserve_words(struct fold *fold)
{
    size_t needed = fold->sums.count + 2 * (fold->held.photon_count - fold->held.photon) +
                    OVERFLOW_WORDS_MAX + KERNEL_OVERREACH;
    if (needed > fold->word_capacity) {
        fold->word_capacity = 2 * needed;
        fold->words =
            reallocate(fold->words, fold->sums.count, fold->word_capacity, sizeof *fold->words);
    }
    return fold->words + fold->sums.count;
}

/* For any pulse. One before the last overflow was out of order, and has to stay behind it. */
static void emit(struct fold *fold, int64_t pulse, struct event event)
{
    uint32_t *word = reserve_words(fold);
    pulse = pulse < 0 ? 0 : pulse;
    int64_t wraps = pulse / T3_WRAP;
    fold->pulse -= wraps * T3_WRAP;
    for (int i = 0; i < OVERFLOW_WORDS_MAX && wraps > 0; i++, wraps -= WRAPS_PER_WORD)
        *word++ = T3_OVERFLOW_WORD | (uint32_t)(wraps < WRAPS_PER_WORD ? wraps : WRAPS_PER_WORD);
    event.ticks = (uint32_t)(pulse % T3_WRAP);
    *word++ = record_encode(&(struct record_format){.layout = LAYOUT_GENERIC_T3}, event);
    fold->sums.count = (size_t)(word - fold->words);
}

size_t fold_photons_end(const struct held *held, size_t last)
{
    size_t low = held->photon, high = held->photon_count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (held->syncs_before[middle] <= last)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void advance(struct fold *fold, size_t last, int64_t intervals, size_t photons)
{
    fold->held.sync = last;
    fold->pulse += intervals * fold->divider;
    fold->sums.pulses +=
        (uint64_t)(intervals * (fold->divider - fold->blank_after - fold->blank_before));
    fold->rhythm.intervals[1] += (uint64_t)intervals;
    fold->rhythm.photons[1] += photons;
}

/* Stops at `end`, or at a photon that needs `place_one`. */
static void place_ordinary(struct fold *fold, const struct grid *grid, size_t end)
{
    struct placing placing = {
        .grid = *grid,
        .divider = fold->divider,
        .origin = fold->pulse - (int64_t)(fold->held.sync + 1) * fold->divider,
        .word = reserve_words(fold),
    };
    fold->kernels->place(&fold->held, &placing, end);
    fold->pulse -= (int64_t)placing.wrapped * T3_WRAP;
    fold->sums.count = (size_t)(placing.word - fold->words);
}

/* Places the first held photon in a stretch of `intervals` that begins at `sync`, which is
 * `pulses_ahead` of the first held sync. */
static void place_one(struct fold *fold, const struct grid *grid, uint64_t sync, double period,
                      int64_t intervals, int64_t pulses_ahead)
{
    uint64_t photon = fold->held.photons[fold->held.photon];
    struct position at = locate(grid, photon, sync, period);
    /* Pulses around a missing sync are left out as well: a photon there may be why it is missing.
     */
    int64_t in_interval = at.pulse;
    if (at.pulse >= fold->divider && at.pulse < intervals * fold->divider)
        in_interval %= fold->divider;
    else if (at.pulse > 0)
        in_interval -= at.pulse < fold->divider ? 0 : (intervals - 1) * fold->divider;
    if (grid_holds(grid, in_interval) && at.bin < T3_BINS)
        emit(fold, fold->pulse + pulses_ahead + at.pulse,
             (struct event){EVENT_PHOTON, (uint32_t)(photon % TICK), at.bin, 0});
    else
        count_unplaced(fold, photon);
    fold->held.photon++;
}

/* The first held marker, if it comes before the sync `last`. */
static const struct held_marker *marker_before(const struct fold *fold, size_t last)
{
    const struct held_marker *marker = &fold->markers[fold->marker];
    return fold->marker < fold->marker_count && marker->syncs_before <= last ? marker : NULL;
}

/* As place_one, in a stretch of so many `pulses`. */
static void place_marker(struct fold *fold, uint64_t sync, double period, int64_t pulses,
                         int64_t pulses_ahead)
{
    const struct held_marker *marker = &fold->markers[fold->marker++];
    double pulse = floor((double)time_between(sync, marker->time + TICK / 2) / period + 0.5);
    emit(fold, fold->pulse + pulses_ahead + (int64_t)fmin(fmax(pulse, 0), (double)pulses),
         (struct event){EVENT_MARKER, marker->bits, 0, 0});
}

static double period_after(const struct fold *fold, size_t sync)
{
    return (double)time_between(fold->held.syncs[sync], fold->held.syncs[sync + 1]) *
           (1 / (double)fold->divider);
}

static void place_regular_photons(struct fold *fold, const struct grid *grid, size_t end)
{
    struct held *held = &fold->held;
    for (place_ordinary(fold, grid, end); held->photon < end; place_ordinary(fold, grid, end)) {
        size_t sync = held->syncs_before[held->photon] - 1;
        place_one(fold, grid, held->syncs[sync], period_after(fold, sync), 1,
                  (int64_t)(sync - held->sync) * fold->divider);
    }
}

void fold_place_regular(struct fold *fold, size_t last)
{
    struct held *held = &fold->held;
    struct grid grid = grid_of(fold);
    size_t end = fold_photons_end(held, last), photons = end - held->photon;
    fold_check_divider(fold, end);
    for (const struct held_marker *marker; (marker = marker_before(fold, last));) {
        size_t sync = marker->syncs_before - 1;
        place_regular_photons(fold, &grid, marker->photons_before);
        place_marker(fold, held->syncs[sync], period_after(fold, sync), fold->divider,
                     (int64_t)(sync - held->sync) * fold->divider);
    }
    place_regular_photons(fold, &grid, end);
    advance(fold, last, (int64_t)(last - held->sync), photons);
}

/* All before the sync `last`, by the first held one alone. */
static void place_stretch(struct fold *fold, const struct grid *grid, size_t last, double period,
                          int64_t intervals)
{
    struct held *held = &fold->held;
    uint64_t sync = held->syncs[held->sync];
    for (size_t end = fold_photons_end(held, last);;) {
        const struct held_marker *marker = marker_before(fold, last);
        if (marker && marker->photons_before == held->photon)
            place_marker(fold, sync, period, intervals * fold->divider, 0);
        else if (held->photon < end)
            place_one(fold, grid, sync, period, intervals, 0);
        else
            return;
    }
}

void fold_place_bridged(struct fold *fold, size_t last, int64_t intervals)
{
    struct held *held = &fold->held;
    struct grid grid = grid_of(fold);
    size_t photons = fold_photons_end(held, last) - held->photon;
    double length = (double)time_between(held->syncs[held->sync], held->syncs[last]);
    place_stretch(fold, &grid, last, length / (double)(intervals * fold->divider), intervals);
    advance(fold, last, intervals, photons);
}

void fold_place_final(struct fold *fold)
{
    struct held *held = &fold->held;
    struct grid grid = grid_of(fold);
    uint64_t sync = held->syncs[held->sync];
    double period = (double)fold->rhythm.interval / (double)fold->divider;
    double seen = floor((double)time_between(sync, fold->now + TICK / 2) / period) + 1;
    int64_t end = (int64_t)fmax(0, fmin(seen, (double)(fold->divider - fold->blank_before)));
    grid.span = end - grid.first;
    if (grid.span > 0)
        place_stretch(fold, &grid, held->sync_count, period, 1);
    if (end > fold->blank_after)
        fold->sums.pulses += (uint64_t)(end - fold->blank_after);
    fold_discard(fold, held->sync_count);
}

void fold_discard(struct fold *fold, size_t last)
{
    struct held *held = &fold->held;
    if (fold->passes_markers && fold->divider && last > held->sync) {
        *reserve_words(fold) = FOLD_BREAK_WORD;
        fold->sums.count++;
    }
    while (marker_before(fold, last))
        fold->marker++;
    for (size_t end = fold_photons_end(held, last); held->photon < end; held->photon++) {
        count_unplaced(fold, held->photons[held->photon]);
        fold->dropout.photons++;
    }
    held->sync = last;
}
