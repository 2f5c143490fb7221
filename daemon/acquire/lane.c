/* An interval that is too short to have a dose takes the weight of the next that has one. */
#include "daemon/acquire/lane.h"

#include <assert.h>
#include <string.h>

#include "common/avx2.h"
#include "common/memory.h"
#include "common/processor.h"

enum {
    ROOM = LANE_PHOTONS + LANE_VECTOR,
    DOSE_ROOM = WEIGHT_SPAN + ROOM,
    BELOW_UNITS = 3, /* rounding to cells puts no gap further below the ladder */
    SUM_COPIES = 8,  /* so that an addition need not wait for the one before */
    /* A packed sum has its count in these bits, and its weight above. */
    COUNT_BITS = 22,
    /* Longer intervals outlast any ladder, and are classed as this long. */
    CLASSED_CELLS_MAX = 1 << 30,
};

/* Interval i lies between the photons i and i + 1. */
struct batch {
    size_t intervals, doses;
    size_t first_dose, end_dose; /* of the intervals to count */
    uint32_t lowest;
    float squared_shares;
    _Alignas(64) int32_t cell[ROOM], age[ROOM], pulses[ROOM];
    float dose_of_interval[ROOM];
    float padded_doses[DOSE_ROOM + 2 * WEIGHT_REACH];
    float weight[DOSE_ROOM];
    uint8_t channel[DOSE_ROOM];
};

/* From the values of all intervals to those of the ones with a dose, and returns their number. */
static size_t pick_portably(const struct batch *batch, int32_t least, const float *all,
                            float *dosed)
{
    size_t next = 0;
    for (size_t i = 0; i < batch->intervals; i++) {
        dosed[next] = all[i];
        next += batch->age[i] >= least;
    }
    return next;
}

/* And back. */
static void spread_portably(const struct batch *batch, int32_t least, const float *dosed,
                            float *all)
{
    for (size_t i = 0, next = 0; i < batch->intervals; i++) {
        all[i] = dosed[next];
        next += batch->age[i] >= least;
    }
}

#ifdef __x86_64__
WITH_AVX2 INLINED unsigned dosed_lanes(const struct batch *batch, int32_t least, size_t i)
{
    return avx2_mask(_mm256_cmpgt_epi32(avx2_load(batch->age + i), _mm256_set1_epi32(least - 1)));
}

WITH_AVX2 static size_t pick_avx2(const struct batch *batch, int32_t least, const float *all,
                                  float *dosed)
{
    size_t next = 0, i = 0, count = batch->intervals;
    for (; i + AVX2_LANES <= count; i += AVX2_LANES)
        next += avx2_compress(dosed + next, avx2_load(all + i), dosed_lanes(batch, least, i));
    for (; i < count; i++) {
        dosed[next] = all[i];
        next += batch->age[i] >= least;
    }
    return next;
}

WITH_AVX2 static void spread_avx2(const struct batch *batch, int32_t least, const float *dosed,
                                  float *all)
{
    for (size_t i = 0, count = batch->intervals; i < count; i += AVX2_LANES) {
        unsigned mask = dosed_lanes(batch, least, i);
        avx2_store_moved(all + i, avx2_load(dosed), avx2_set_before[mask]);
        dosed += __builtin_popcount(mask);
    }
}

WITH_AVX512 static __mmask16 dosed_mask(const struct batch *batch, int32_t least, size_t i)
{
    size_t left = batch->intervals - i;
    return _mm512_mask_cmpge_epi32_mask((__mmask16)(left < LANE_VECTOR ? (1U << left) - 1 : 0xFFFF),
                                        _mm512_loadu_si512(batch->age + i),
                                        _mm512_set1_epi32(least));
}

WITH_AVX512 static size_t pick_avx512(const struct batch *batch, int32_t least, const float *all,
                                      float *dosed)
{
    size_t next = 0;
    for (size_t i = 0; i < batch->intervals; i += LANE_VECTOR) {
        __mmask16 mask = dosed_mask(batch, least, i);
        _mm512_storeu_ps(dosed + next, _mm512_maskz_compress_ps(mask, _mm512_loadu_ps(all + i)));
        next += (size_t)__builtin_popcount(mask);
    }
    return next;
}

WITH_AVX512 static void spread_avx512(const struct batch *batch, int32_t least, const float *dosed,
                                      float *all)
{
    const __m512i zero = _mm512_setzero_si512();
    for (size_t i = 0; i < batch->intervals; i += LANE_VECTOR) {
        __mmask16 mask = dosed_mask(batch, least, i);
        __m512i before = _mm512_maskz_set1_epi32((__mmask16)(mask << 1), 1);
        before = _mm512_add_epi32(before, _mm512_alignr_epi32(before, zero, 15));
        before = _mm512_add_epi32(before, _mm512_alignr_epi32(before, zero, 14));
        before = _mm512_add_epi32(before, _mm512_alignr_epi32(before, zero, 12));
        before = _mm512_add_epi32(before, _mm512_alignr_epi32(before, zero, 8));
        _mm512_storeu_ps(all + i, _mm512_permutexvar_ps(before, _mm512_loadu_ps(dosed)));
        dosed += __builtin_popcount(mask);
    }
}
#endif

struct kernels {
    size_t (*pick)(const struct batch *batch, int32_t least, const float *all, float *dosed);
    void (*spread)(const struct batch *batch, int32_t least, const float *dosed, float *all);
};

/* Loops run to whole vectors, which spares each its slow end. */
INLINED size_t whole_vectors(size_t count)
{
    return (count + LANE_VECTOR - 1) / LANE_VECTOR * LANE_VECTOR;
}

INLINED int32_t at_most(int32_t value, int32_t most)
{
    return value < most ? value : most;
}

INLINED int32_t at_least(int32_t value, int32_t least)
{
    return value > least ? value : least;
}

/* The exponent and the top bit of the mantissa count half octaves. */
INLINED int32_t class_of(int32_t units)
{
    union {
        float real;
        int32_t bits;
    } value = {(float)units};
    return at_most(at_least((value.bits >> 22) - 254, at_most(units, 1)), AGE_CLASSES - 1);
}

INLINED void measure(const struct lane *restrict lane, struct batch *restrict batch)
{
    const struct interval_plan *plan = &lane->plan;
    int32_t cells = (int32_t)plan->ladder.cells, base = (int32_t)plan->ladder.base;
    int32_t cell_shift = (int32_t)plan->ladder.cell_shift,
            unit_shift = (int32_t)plan->ladder.unit_shift;
    int32_t most_pulses = CLASSED_CELLS_MAX / cells, turns = plan->turns,
            intervals = (int32_t)batch->intervals;
    size_t count = whole_vectors(batch->intervals);
    assert(count <= LANE_PHOTONS);
    uint32_t light[ROOM], lowest = 0;
    for (size_t i = 0; i < count + LANE_VECTOR; i++)
        batch->cell[i] =
            at_most((int32_t)(lane->places[i] % (1 << LANE_BIN_BITS)) >> cell_shift, cells - 1);
#pragma GCC unroll 8
    for (size_t i = 0; i < count + LANE_VECTOR; i++)
        light[i] = plan->light[batch->cell[i]];
#pragma omp simd reduction(+ : lowest)
    for (size_t i = 0; i < count; i++) {
        int32_t pulses = batch->pulses[i] =
            at_least((int32_t)(lane->pulses[i + 1] - lane->pulses[i]), 0);
        int32_t units =
            (at_most(pulses, most_pulses) * cells + batch->cell[i + 1] - batch->cell[i] - base) >>
            unit_shift;
        batch->age[i] = class_of(at_least(units, 0));
        lowest += (units < -BELOW_UNITS) & ((int32_t)i < intervals);
        float dose = (float)(pulses - turns) +
                     (float)((int32_t)(light[i + 1] & 0xFFFF) - (int32_t)(light[i] >> 16)) *
                         (1.0F / DOSE_ONE);
        batch->dose_of_interval[i] = dose > 0 ? dose : 0;
    }
    batch->lowest = lowest;
}

INLINED void weigh(struct batch *batch)
{
    float *doses = batch->padded_doses + WEIGHT_REACH, shares[DOSE_ROOM], squared_shares = 0;
    size_t count = batch->doses;
    memset(doses + count + WEIGHT_REACH, 0, LANE_VECTOR * sizeof *doses);
    pad_for_neighbours(doses, count);
    weigh_doses(doses, whole_vectors(count), WEIGHT_ONE, batch->weight, shares);
    batch->weight[count] = batch->weight[count - 1];
#pragma omp simd reduction(+ : squared_shares)
    for (size_t i = batch->first_dose; i < batch->end_dose; i++)
        squared_shares += shares[i] * shares[i];
    batch->squared_shares = squared_shares;
}

/* Returns the sum of the weights. */
INLINED float enter_ends(const struct batch *restrict batch, const float *restrict weight,
                         int32_t cells, uint64_t *restrict packed)
{
    uint64_t once[ROOM];
    uint32_t start[ROOM], end[ROOM];
    size_t count = batch->intervals;
    float weights = 0;
#pragma omp simd reduction(+ : weights)
    for (size_t i = 0; i < whole_vectors(count); i++) {
        once[i] = (uint64_t)(int32_t)(weight[i] + 0.5F) << COUNT_BITS | 1;
        start[i] = (uint32_t)(batch->age[i] * cells + batch->cell[i]);
        end[i] = (uint32_t)((AGE_CLASSES + batch->age[i]) * cells + batch->cell[i + 1]);
        weights += weight[i];
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        packed[start[i]] += once[i];
        packed[end[i]] += once[i];
    }
    return weights;
}

/* Floats hold the sums of short intervals exactly, and long ones leave no exposure to be exact. */
INLINED void enter_pulses(const struct batch *restrict batch, const float *restrict weight,
                          struct interval_table *table)
{
    typedef float pair __attribute__((vector_size(8)));
    pair sums[AGE_CLASSES * SUM_COPIES] = {0};
    union {
        float singly[2 * ROOM];
        pair paired[ROOM];
    } values;
    uint32_t slot[ROOM], count = (uint32_t)whole_vectors(batch->intervals);
    for (uint32_t i = 0; i < count; i++)
        slot[i] = (uint32_t)batch->age[i] * SUM_COPIES + i % SUM_COPIES;
    for (size_t i = 0; i < count; i++) {
        values.singly[2 * i] = (float)batch->pulses[i];
        values.singly[2 * i + 1] = weight[i] * (float)batch->pulses[i];
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < batch->intervals; i++)
        sums[slot[i]] += values.paired[i];
    for (size_t age = 0; age < AGE_CLASSES; age++) {
        const pair *copies = sums + age * SUM_COPIES;
        pair sum = {0};
        for (size_t copy = 0; copy < SUM_COPIES; copy++)
            sum += copies[copy];
        table->pulses[age].plain += (uint64_t)(int64_t)sum[0];
        table->pulses[age].weighted +=
            (uint64_t)(int64_t)(sum[1] < 0x1p62F ? sum[1] + 0.5F : 0x1p62F);
    }
}

static unsigned channel_of(const struct lane *lane, size_t photon)
{
    return lane->places[photon] >> LANE_BIN_BITS;
}

INLINED void enter(struct lane *lane, const struct batch *batch, struct kernels kernels,
                   const float *dose_weight, unsigned channel, struct tally *tally)
{
    const struct age_ladder *ladder = &lane->plan.ladder;
    struct interval_table *table = &tally_decay(tally, whole_decay(channel))->intervals;
    interval_table_adopt(table, ladder);
    if (lane->packed_serial != ladder->serial)
        lane_release(lane);
    lane->packed_serial = ladder->serial;
    if (!lane->packed[channel])
        lane->packed[channel] = allocate(ladder->cells * 2 * AGE_CLASSES, sizeof(uint64_t));
    lane->channels |= (uint64_t)1 << channel;
    float weight[ROOM];
    kernels.spread(batch, (int32_t)lane->plan.least_dosed, dose_weight + batch->first_dose, weight);
    memset(weight + batch->intervals, 0, LANE_VECTOR * sizeof *weight);
    lane->packed_weights +=
        (uint64_t)enter_ends(batch, weight, (int32_t)ladder->cells, lane->packed[channel]);
    enter_pulses(batch, weight, table);
    table->count += batch->intervals;
    for (size_t i = 0; i < batch->intervals && ladder->shared; i++)
        table->own_ends[(size_t)batch->age[i] * ladder->cells + (size_t)batch->cell[i + 1]] +=
            channel_of(lane, i + 1) == channel;

    const float *doses = batch->padded_doses + WEIGHT_REACH;
    float weights = 0, plain = 0, weighted = 0;
#pragma omp simd reduction(+ : weights, plain, weighted)
    for (size_t i = batch->first_dose; i < batch->end_dose; i++) {
        weights += dose_weight[i];
        plain += doses[i];
        weighted += dose_weight[i] * doses[i];
    }
    table->dosed.plain += batch->end_dose - batch->first_dose;
    table->dosed.weighted += (uint64_t)weights;
    table->doses.plain += (uint64_t)(plain * WEIGHT_ONE);
    table->doses.weighted += (uint64_t)weighted;
    table->squared_shares += (uint64_t)(batch->squared_shares * WEIGHT_ONE);
    lane->dosed.weighted += (uint64_t)weights;
}

/* A channel's brightness is that of all, times its share of the neighbours' photons. */
static void enter_shared(struct lane *lane, struct batch *batch, size_t measured,
                         struct tally *tally)
{
    uint64_t channels = lane->channels;
    memcpy(batch->channel, lane->past_channels, sizeof lane->past_channels);
    for (size_t i = 0, next = batch->first_dose; i < measured; i++) {
        batch->channel[next] = (uint8_t)channel_of(lane, i + 1);
        channels |= (uint64_t)1 << batch->channel[next];
        next += batch->age[i] >= (int32_t)lane->plan.least_dosed;
    }
    for (; channels; channels &= channels - 1) {
        unsigned channel = (unsigned)__builtin_ctzll(channels);
        float padded[DOSE_ROOM + 2 * WEIGHT_REACH] = {0}, *own = padded + WEIGHT_REACH,
                                     weight[DOSE_ROOM] = {0};
        for (size_t i = 0; i < batch->doses; i++)
            own[i] = batch->channel[i] == channel ? 1 : 0;
        pad_for_neighbours(own, batch->doses);
        for (size_t i = 0; i < batch->doses; i++)
            weight[i] = batch->weight[i] * sum_of_neighbours(own + i) / NEIGHBOURS;
        weight[batch->doses] = weight[batch->doses - 1];
        enter(lane, batch, (struct kernels){pick_portably, spread_portably}, weight, channel,
              tally);
    }
}

/* Leaves out the intervals that lack neighbours to come, unless that is most of them. */
static void choose_intervals(const struct lane *lane, struct batch *batch, bool all)
{
    size_t count = batch->intervals, end = batch->doses;
    while (!all && count > batch->intervals / 2 && end + WEIGHT_REACH > batch->doses)
        end -= batch->age[--count] >= (int32_t)lane->plan.least_dosed;
    batch->first_dose = lane->remembered;
    batch->end_dose = end;
    batch->intervals = count;
}

static void remember(struct lane *lane, const struct batch *batch)
{
    lane->remembered = batch->end_dose < WEIGHT_SPAN ? batch->end_dose : WEIGHT_SPAN;
    size_t first = batch->end_dose - lane->remembered;
    memcpy(lane->past_doses, batch->padded_doses + WEIGHT_REACH + first,
           lane->remembered * sizeof *lane->past_doses);
    if (lane->plan.ladder.shared)
        memcpy(lane->past_channels, batch->channel + first, lane->remembered);
    lane->lowest += batch->lowest;
    lane->intervals += batch->intervals;
    lane->packed_intervals += batch->intervals;
    lane->dosed.plain += batch->end_dose - batch->first_dose;
}

/* Returns how many intervals it has counted. */
INLINED size_t count_batch(struct lane *lane, bool all, struct kernels kernels, struct tally *tally)
{
    struct batch batch;
    size_t measured = batch.intervals = (lane->held < LANE_PHOTONS ? lane->held : LANE_PHOTONS) - 1;
    measure(lane, &batch);
    float *doses = batch.padded_doses + WEIGHT_REACH;
    memcpy(doses, lane->past_doses, sizeof lane->past_doses);
    batch.doses = lane->remembered + kernels.pick(&batch, (int32_t)lane->plan.least_dosed,
                                                  batch.dose_of_interval, doses + lane->remembered);
    if (batch.doses < WEIGHT_SPAN)
        return 0;
    choose_intervals(lane, &batch, all);
    weigh(&batch);
    if (lane->plan.ladder.shared)
        enter_shared(lane, &batch, measured, tally);
    else
        enter(lane, &batch, kernels, batch.weight, channel_of(lane, 0), tally);
    remember(lane, &batch);
    return batch.intervals;
}

#ifdef __x86_64__
WITH_AVX2 static size_t count_avx2(struct lane *lane, bool all, struct tally *tally)
{
    return count_batch(lane, all, (struct kernels){pick_avx2, spread_avx2}, tally);
}

WITH_AVX512 static size_t count_avx512(struct lane *lane, bool all, struct tally *tally)
{
    return count_batch(lane, all, (struct kernels){pick_avx512, spread_avx512}, tally);
}
#endif

static size_t count_fastest(struct lane *lane, bool all, struct tally *tally)
{
#ifdef __x86_64__
    if (processor_vectors() == VECTORS_AVX512)
        return count_avx512(lane, all, tally);
    if (processor_vectors() == VECTORS_AVX2)
        return count_avx2(lane, all, tally);
#endif
    return count_batch(lane, all, (struct kernels){pick_portably, spread_portably}, tally);
}

void lane_count(struct lane *lane, bool all, struct tally *tally)
{
    size_t done =
        lane->plan.ladder.serial > 0 && lane->held > 1 ? count_fastest(lane, all, tally) : 0;
    if (done == 0 && lane->held >= LANE_PHOTONS) {
        done = LANE_PHOTONS / 2;
        lane->intervals += done;
    }
    lane->held -= done;
    memmove(lane->pulses, lane->pulses + done, lane->held * sizeof *lane->pulses);
    memmove(lane->places, lane->places + done, lane->held * sizeof *lane->places);
    if (lane->packed_intervals >> (COUNT_BITS - 1) || lane->packed_weights >> (63 - COUNT_BITS))
        lane_unpack(lane, tally);
}

static void unpack(uint64_t *restrict packed, struct weighted_sum *restrict sums, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        sums[i].plain += packed[i] % (1 << COUNT_BITS);
        sums[i].weighted += packed[i] >> COUNT_BITS;
        packed[i] = 0;
    }
}

void lane_unpack(struct lane *lane, struct tally *tally)
{
    size_t size = AGE_CLASSES * lane->plan.ladder.cells;
    for (unsigned channel = 0; channel < CHANNELS_MAX && lane->packed_intervals > 0; channel++) {
        if (!lane->packed[channel])
            continue;
        struct interval_table *table = &tally_decay(tally, whole_decay(channel))->intervals;
        unpack(lane->packed[channel], table->starts, size);
        unpack(lane->packed[channel] + size, table->ends, size);
    }
    lane->packed_intervals = lane->packed_weights = 0;
}

void lane_release(struct lane *lane)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        free(lane->packed[channel]);
        lane->packed[channel] = NULL;
    }
}
