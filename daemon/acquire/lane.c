/* Under light of b photons a pulse, the doses of successive intervals are independent and
 * exponential with mean 1 / b. So (M - 1) over the sum of M other doses is an unbiased weight. The
 * two nearest are left out: each shares a photon with the interval, and so knows of its phase. An
 * interval that is too short to have a dose takes the weight of the next that has one. */
#include "daemon/acquire/lane.h"

#include <string.h>

#include "common/values.h"

enum {
    REACH = LANE_SPAN / 2,
    DOSES_MAX = LANE_SPAN + LANE_PHOTONS,
    BELOW_UNITS = 3, /* rounding to cells puts no gap further below the ladder */
};

/* A wait of this many of its neighbours' mean comes by chance once in 10^5: the light was off. */
static const float DARK_DOSES = 24;
/* Keeps a weight within 32 bits. */
static const float LEAST_DOSES = 1e-4F;
/* Longer waits, of a minute and more, count as this many pulses, so that 32 bits hold them. */
static const int64_t PULSES_MAX = INT32_MAX;

/* Interval i lies between the photons i and i + 1. */
struct batch {
    size_t intervals, doses;     /* in all */
    size_t first_dose, end_dose; /* of the intervals to count */
    uint32_t lowest;
    float squared_shares;
    uint32_t cell[LANE_PHOTONS], age[LANE_PHOTONS];
    int32_t pulses[LANE_PHOTONS], unit[LANE_PHOTONS];
    uint32_t dose_index[LANE_PHOTONS];
    float padded_doses[DOSES_MAX + 2 * REACH];
    float weight[DOSES_MAX + 1];
    uint8_t channel[DOSES_MAX];
};

/* So that the compiler vectorises it for each target. */
#define INLINED static inline __attribute__((always_inline))

void lane_follow_plan(struct lane *lane)
{
    struct age_ladder units = {0};
    size_t age = 0;
    for (size_t unit = 0; unit <= AGE_UNITS; unit++) {
        age += age + 1 < AGE_CLASSES && unit >= ladder_rung(&units, age + 1);
        lane->class_of_unit[unit] = (uint8_t)age;
    }
}

static unsigned channel_of(uint64_t photon)
{
    return (unsigned)(photon >> LANE_BIN_BITS) % CHANNELS_MAX;
}

INLINED void measure(const struct lane *restrict lane, struct batch *restrict batch)
{
    const struct age_ladder ladder = lane->plan.ladder;
    size_t count = batch->intervals = lane->held - 1;
    for (size_t i = 0; i <= count; i++) {
        uint32_t cell =
            ((uint32_t)lane->photons[i] % (1 << LANE_BIN_BITS)) >> (uint32_t)ladder.cell_shift;
        batch->cell[i] = cell < (uint32_t)ladder.cells ? cell : (uint32_t)ladder.cells - 1;
    }
    uint32_t lowest = 0;
    for (size_t i = 0; i < count; i++) {
        uint64_t below = ((uint64_t)1 << LANE_PULSE_SHIFT) - 1;
        int64_t pulses =
            (int64_t)((lane->photons[i + 1] | below) - lane->photons[i]) >> LANE_PULSE_SHIFT;
        pulses = pulses < 0 ? 0 : pulses < PULSES_MAX ? pulses : PULSES_MAX;
        int64_t cells =
            pulses * (int64_t)ladder.cells + (int32_t)(batch->cell[i + 1] - batch->cell[i]);
        int64_t unit = (cells - (int64_t)ladder.base) >> ladder.unit_shift;
        batch->pulses[i] = (int32_t)pulses;
        batch->unit[i] = (int32_t)(unit < 0 ? 0 : unit < AGE_UNITS ? unit : AGE_UNITS);
        lowest += unit < -BELOW_UNITS;
    }
    batch->lowest = lowest;
}

INLINED void find_doses(const struct lane *restrict lane, struct batch *restrict batch)
{
    const struct interval_plan *plan = &lane->plan;
    float *doses = batch->padded_doses + REACH;
    uint32_t next = (uint32_t)lane->remembered, least = plan->least_dosed;
    memcpy(doses, lane->past_doses, sizeof lane->past_doses);
    for (size_t i = 0; i < batch->intervals; i++) {
        uint32_t age = batch->age[i] = lane->class_of_unit[batch->unit[i]];
        doses[next] = (float)batch->pulses[i] + plan->light_before[batch->cell[i + 1]] -
                      plan->light_missed[batch->cell[i]];
        batch->dose_index[i] = next;
        next += age >= least;
    }
    batch->doses = next;
#pragma omp simd
    for (size_t i = 0; i < next; i++)
        doses[i] = doses[i] > 0 ? doses[i] : 0;
}

/* Beyond either end, a span wraps round to the nearest values that it does not hold yet. */
static void pad(float *values, size_t count)
{
    memcpy(values - REACH, values + LANE_SPAN - REACH, REACH * sizeof *values);
    memcpy(values + count, values + count - LANE_SPAN, REACH * sizeof *values);
}

static inline float sum_of_neighbours(const float *value)
{
    float sum = 0;
    for (int step = 2; step <= REACH; step++)
        sum += value[-step] + value[step];
    return sum;
}

INLINED void weigh(struct batch *batch)
{
    float *doses = batch->padded_doses + REACH, shares[DOSES_MAX], squared_shares = 0;
    pad(doses, batch->doses);
#pragma omp simd
    for (size_t i = 0; i < batch->doses; i++) {
        float others = sum_of_neighbours(doses + i) + LEAST_DOSES;
        float mean = others * (1.0F / (NEIGHBOURS - 1));
        shares[i] = doses[i] / (doses[i] + others);
        batch->weight[i] = WEIGHT_ONE / (doses[i] > DARK_DOSES * mean ? doses[i] : mean);
    }
    batch->weight[batch->doses] = batch->weight[batch->doses - 1];
#pragma omp simd reduction(+ : squared_shares)
    for (size_t i = batch->first_dose; i < batch->end_dose; i++)
        squared_shares += shares[i] * shares[i];
    batch->squared_shares = squared_shares;
}

typedef uint64_t sum_pair __attribute__((vector_size(16), aligned(8), may_alias));

static inline void add_pair(struct weighted_sum *sum, const struct weighted_sum *more)
{
    *(sum_pair *)sum += *(const sum_pair *)more;
}

INLINED void enter_intervals(const struct batch *restrict batch, const float *restrict dose_weight,
                             struct interval_table *table)
{
    struct weighted_sum once[LANE_PHOTONS], pulses[LANE_PHOTONS];
    float weight[LANE_PHOTONS];
    uint32_t start[LANE_PHOTONS], end[LANE_PHOTONS], cells = (uint32_t)table->ladder.cells;
    size_t count = batch->intervals;
    for (size_t i = 0; i < count; i++)
        weight[i] = dose_weight[batch->dose_index[i]];
    for (size_t i = 0; i < count; i++) {
        once[i] = (struct weighted_sum){1, (uint64_t)(int32_t)(weight[i] + 0.5F)};
        pulses[i] =
            (struct weighted_sum){(uint64_t)batch->pulses[i],
                                  (uint64_t)(int64_t)(weight[i] * (float)batch->pulses[i] + 0.5F)};
        start[i] = batch->age[i] * cells + batch->cell[i];
        end[i] = batch->age[i] * cells + batch->cell[i + 1];
    }
    struct weighted_sum *starts = table->starts, *ends = table->ends;
    for (size_t i = 0; i < count; i++) {
        add_pair(&starts[start[i]], &once[i]);
        add_pair(&ends[end[i]], &once[i]);
        add_pair(&table->pulses[batch->age[i]], &pulses[i]);
    }
    table->count += count;
}

INLINED void enter(struct lane *lane, const struct batch *batch, const float *weight,
                   unsigned channel, struct tally *tally)
{
    struct interval_table *table = &tally_decay(tally, whole_decay(channel))->intervals;
    interval_table_adopt(table, &lane->plan.ladder);
    enter_intervals(batch, weight, table);
    for (size_t i = 0; i < batch->intervals && table->own_ends; i++)
        table->own_ends[batch->age[i] * table->ladder.cells + batch->cell[i + 1]] +=
            channel_of(lane->photons[i + 1]) == channel;

    const float *doses = batch->padded_doses + REACH;
    float weights = 0, plain = 0, weighted = 0;
#pragma omp simd reduction(+ : weights, plain, weighted)
    for (size_t i = batch->first_dose; i < batch->end_dose; i++) {
        weights += weight[i];
        plain += doses[i];
        weighted += weight[i] * doses[i];
    }
    add_pair(&table->dosed,
             &(struct weighted_sum){batch->end_dose - batch->first_dose, (uint64_t)weights});
    add_pair(&table->doses,
             &(struct weighted_sum){(uint64_t)(plain * WEIGHT_ONE), (uint64_t)weighted});
    table->squared_shares += (uint64_t)(batch->squared_shares * WEIGHT_ONE);
    lane->dosed.weighted += (uint64_t)weights;
}

/* A channel's brightness is that of all, times its share of the neighbours' photons. */
INLINED void enter_shared(struct lane *lane, struct batch *batch, struct tally *tally)
{
    memcpy(batch->channel, lane->past_channels, sizeof lane->past_channels);
    for (size_t i = 0; i + 1 < lane->held; i++) {
        batch->channel[batch->dose_index[i]] = (uint8_t)channel_of(lane->photons[i + 1]);
        lane->channels |= (uint64_t)1 << channel_of(lane->photons[i + 1]);
    }
    for (uint64_t left = lane->channels; left; left &= left - 1) {
        unsigned channel = (unsigned)__builtin_ctzll(left);
        float padded[DOSES_MAX + 2 * REACH] = {0}, *own = padded + REACH,
                                     weight[DOSES_MAX + 1] = {0};
        for (size_t i = 0; i < batch->doses; i++)
            own[i] = batch->channel[i] == channel ? 1 : 0;
        pad(own, batch->doses);
        for (size_t i = 0; i < batch->doses; i++)
            weight[i] = batch->weight[i] * sum_of_neighbours(own + i) / NEIGHBOURS;
        weight[batch->doses] = weight[batch->doses - 1];
        enter(lane, batch, weight, channel, tally);
    }
}

/* Leaves out the intervals that lack neighbours to come, unless that is most of them. */
static void choose_intervals(const struct lane *lane, struct batch *batch, bool all)
{
    size_t count = batch->intervals;
    while (!all && count > batch->intervals / 2 &&
           batch->dose_index[count - 1] + REACH >= batch->doses)
        count--;
    batch->first_dose = lane->remembered;
    batch->end_dose = count < batch->intervals ? batch->dose_index[count] : batch->doses;
    batch->intervals = count;
}

static void remember(struct lane *lane, const struct batch *batch)
{
    lane->remembered = batch->end_dose < LANE_SPAN ? batch->end_dose : LANE_SPAN;
    size_t first = batch->end_dose - lane->remembered;
    memcpy(lane->past_doses, batch->padded_doses + REACH + first,
           lane->remembered * sizeof *lane->past_doses);
    if (lane->plan.ladder.shared)
        memcpy(lane->past_channels, batch->channel + first, lane->remembered);
    lane->lowest += batch->lowest;
    lane->intervals += batch->intervals;
    lane->dosed.plain += batch->end_dose - batch->first_dose;
}

/* Returns how many intervals it has counted. */
INLINED size_t count_batch(struct lane *lane, bool all, struct tally *tally)
{
    struct batch batch;
    measure(lane, &batch);
    find_doses(lane, &batch);
    if (batch.doses < LANE_SPAN)
        return 0;
    choose_intervals(lane, &batch, all);
    weigh(&batch);
    if (lane->plan.ladder.shared)
        enter_shared(lane, &batch, tally);
    else
        enter(lane, &batch, batch.weight, channel_of(lane->photons[0]), tally);
    remember(lane, &batch);
    return batch.intervals;
}

#ifdef __x86_64__
__attribute__((target("avx2"))) static size_t count_avx2(struct lane *lane, bool all,
                                                         struct tally *tally)
{
    return count_batch(lane, all, tally);
}

__attribute__((target("avx512f,avx512dq,avx512vl"))) static size_t
count_avx512(struct lane *lane, bool all, struct tally *tally)
{
    return count_batch(lane, all, tally);
}
#endif

static size_t count_fastest(struct lane *lane, bool all, struct tally *tally)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        return count_avx512(lane, all, tally);
    if (__builtin_cpu_supports("avx2"))
        return count_avx2(lane, all, tally);
#endif
    return count_batch(lane, all, tally);
}

void lane_count(struct lane *lane, bool all, struct tally *tally)
{
    size_t done =
        lane->plan.ladder.serial > 0 && lane->held > 1 ? count_fastest(lane, all, tally) : 0;
    if (done == 0 && lane->held == LANE_PHOTONS) {
        done = LANE_PHOTONS / 2;
        lane->intervals += done;
    }
    lane->held -= done;
    memmove(lane->photons, lane->photons + done, lane->held * sizeof *lane->photons);
}
