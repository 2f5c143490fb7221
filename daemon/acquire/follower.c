#include "daemon/acquire/follower.h"

#include <math.h>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "common/memory.h"
#include "common/processor.h"
#include "common/values.h"

enum {
    /* Enough to find the dead time and the decay's rough shape. */
    FIRST_PLAN_PHOTONS = 256,
    /* A plan is due when the intervals have grown so many times, or by so many. */
    PLAN_GROWTH = 8,
    PLAN_INTERVALS_MAX = 1 << 24,
    /* For each channel: shows a fault of 0.2 % in the lifetime. */
    TRIAL_PHOTONS = 1 << 17,
    /* For each channel: enough to tell its brightness to 3 %. */
    SAMPLE_RECORDS = 1024,
    /* More channels than this share the trial and the samples, as they would cost too much. */
    CHANNELS_SERVED = 8,
    /* Stops are this part of the run apart, so that no more of it passes before a change is seen.
     */
    STOPS_PER_RUN = 32,
    STRIDE_MAX = 1 << 19,
    /* Of all channels' tables, which a window holds some twenty times over. */
    CELLS_IN_ALL = 8 * CELLS_MAX,
};

/* A ladder with more of the intervals below it throws photons away. */
static const double LOWEST_SHARE_MAX = 0.05;
/* Light that stays within this share of itself, or five standard errors, corrects as steady. */
static const double DRIFT_MAX = 0.1, DRIFT_SIGNIFICANCE = 5;
/* Photons a pulse below which even the light's going out moves a lifetime by only 0.1 %. */
static const double DIM_MU = 0.004;

enum course {
    ON_TRIAL,
    RESTING,
    SAMPLING,
    FOLLOWING,
};

struct watched_lane {
    struct lane lane;
    uint64_t intervals, planned_intervals;
    double trial_weights, trial_intervals;
};

struct follower {
    enum course course;
    uint64_t position, stop; /* in records */
    uint64_t due;
    bool doubted;
    uint32_t overflow_pulses;
    struct watched_lane *lanes[CHANNELS_MAX];
    uint64_t lanes_used;
    struct tally counted;
};

#define FOR_LANES(index, bits)                                                                     \
    for (uint64_t left = (bits), (index);                                                          \
         left && ((index) = (uint64_t)__builtin_ctzll(left), true); left &= left - 1)

struct follower *follower_create(void)
{
    struct follower *follower = allocate(1, sizeof *follower);
    follower->stop = FIRST_PLAN_PHOTONS;
    return follower;
}

void follower_destroy(struct follower *follower)
{
    if (!follower)
        return;
    FOR_LANES (index, follower->lanes_used) {
        lane_release(&follower->lanes[index]->lane);
        free(follower->lanes[index]);
    }
    tally_free(&follower->counted);
    free(follower);
}

uint64_t follower_room(const struct follower *follower)
{
    return follower->stop - follower->position;
}

void follower_advance(struct follower *follower, size_t records)
{
    follower->position += records;
}

struct tally *follower_counted(struct follower *follower)
{
    FOR_LANES (index, follower->lanes_used)
        lane_unpack(&follower->lanes[index]->lane, &follower->counted);
    return &follower->counted;
}

INLINED void sort_singly(struct follower *follower, const struct record_format *format,
                         uint32_t lane_mask, const uint32_t *words, size_t count, bool picoharp)
{
    for (size_t i = 0; i < count; i++) {
        struct event event = picoharp ? decode_picoharp(words[i], false)
                                      : decode_generic(words[i], false, format->counted);
        if (event.kind == EVENT_OVERFLOW)
            follower->overflow_pulses += event.ticks * format->wrap_ticks;
        if (event.kind != EVENT_PHOTON)
            continue;
        uint32_t index = event.channel & lane_mask;
        if (!follower->lanes[index]) {
            follower->lanes[index] = allocate(1, sizeof *follower->lanes[index]);
            follower->lanes_used |= (uint64_t)1 << index;
        }
        struct lane *lane = &follower->lanes[index]->lane;
        size_t at = lane->held++;
        lane->pulses[at] = follower->overflow_pulses + event.ticks;
        lane->places[at] = event.channel << LANE_BIN_BITS | event.bin;
        if (at + 1 >= LANE_PHOTONS)
            lane_count(lane, false, &follower->counted);
    }
}

#ifdef __x86_64__
/* Those of a vector of Generic T3 records that `taken` marks, all photons of lanes that exist. */
WITH_AVX512 static inline void sort_vector(struct follower *follower, __m512i word, __mmask16 taken)
{
    __m512i input = _mm512_srli_epi32(word, 25), places = _mm512_srli_epi32(word, 10);
    __m512i pulses = _mm512_add_epi32(_mm512_and_si512(word, _mm512_set1_epi32(0x3FF)),
                                      _mm512_set1_epi32((int)follower->overflow_pulses));
    FOR_LANES (index, follower->lanes_used) {
        struct lane *lane = &follower->lanes[index]->lane;
        __mmask16 mask = _mm512_mask_cmpeq_epi32_mask(taken, input, _mm512_set1_epi32((int)index));
        size_t held = lane->held;
        _mm512_storeu_si512(lane->pulses + held, _mm512_maskz_compress_epi32(mask, pulses));
        _mm512_storeu_si512(lane->places + held, _mm512_maskz_compress_epi32(mask, places));
        lane->held = held += (size_t)__builtin_popcount(mask);
        if (held >= LANE_PHOTONS)
            lane_count(lane, false, &follower->counted);
    }
}

/* Takes whole vectors, and returns how many records that was. */
WITH_AVX512 static size_t sort_avx512(struct follower *follower, const struct record_format *format,
                                      const uint32_t *words, size_t count)
{
    size_t done = 0;
    for (; done + LANE_VECTOR <= count; done += LANE_VECTOR) {
        __m512i word = _mm512_loadu_si512(words + done);
        __m512i known = _mm512_srlv_epi32(_mm512_set1_epi32((int)follower->lanes_used),
                                          _mm512_srli_epi32(word, 25));
        unsigned left = 0xFFFF, odd = _mm512_testn_epi32_mask(known, _mm512_set1_epi32(1));
        for (; odd; odd &= odd - 1) {
            unsigned before = (odd & -odd) - 1;
            sort_vector(follower, word, (__mmask16)(left & before));
            sort_singly(follower, format, CHANNELS_MAX - 1, words + done + __builtin_ctz(odd), 1,
                        false);
            left &= ~(2 * before + 1);
        }
        sort_vector(follower, word, (__mmask16)left);
    }
    return done;
}
#endif

void follower_add(struct follower *follower, const struct record_format *format, bool shared,
                  const uint32_t *words, size_t count)
{
    if (follower->course == RESTING)
        return;
    uint32_t lane_mask = shared ? 0 : CHANNELS_MAX - 1;
    if (format->layout == LAYOUT_PICOHARP_T3) {
        sort_singly(follower, format, lane_mask, words, count, true);
        return;
    }
    size_t done = 0;
#ifdef __x86_64__
    if (!shared && __builtin_popcountll(follower->lanes_used) <= CHANNELS_SERVED &&
        processor_vectors() == VECTORS_AVX512)
        done = sort_avx512(follower, format, words, count);
#endif
    sort_singly(follower, format, lane_mask, words + done, count - done, false);
}

void follower_flush(struct follower *follower)
{
    FOR_LANES (index, follower->lanes_used)
        lane_count(&follower->lanes[index]->lane, true, &follower->counted);
}

void follower_break(struct follower *follower)
{
    follower_flush(follower);
    FOR_LANES (index, follower->lanes_used) {
        struct lane *lane = &follower->lanes[index]->lane;
        /* Photons that could not be counted still bring the first plan nearer. */
        if (lane->plan.ladder.serial == 0)
            follower->lanes[index]->intervals += lane->held;
        lane->held = lane->remembered = 0;
    }
}

static uint64_t channels_served(const struct follower *follower)
{
    uint64_t lanes = (uint64_t)__builtin_popcountll(follower->lanes_used);
    return lanes < 1 ? 1 : lanes < CHANNELS_SERVED ? lanes : CHANNELS_SERVED;
}

static bool trial_is_over(const struct follower *follower)
{
    uint64_t intervals = 0;
    FOR_LANES (index, follower->lanes_used)
        intervals += follower->lanes[index]->intervals;
    return follower->course == ON_TRIAL && intervals >= TRIAL_PHOTONS * channels_served(follower);
}

static bool light_has_changed(const struct watched_lane *watched)
{
    double intervals = fmax((double)watched->lane.dosed.plain, 1);
    double now = (double)watched->lane.dosed.weighted / intervals;
    double then = watched->trial_weights / fmax(watched->trial_intervals, 1);
    double noise = sqrt(1 / intervals + 1 / fmax(watched->trial_intervals, 1));
    return fmax(now, then) > DIM_MU * WEIGHT_ONE &&
           (then == 0 || fabs(log(now / then)) > DRIFT_MAX + DRIFT_SIGNIFICANCE * noise);
}

/* Takes in what the lane has counted lately, once that is enough to judge. True if its plan is due.
 */
static bool look_at(struct follower *follower, uint64_t index)
{
    struct watched_lane *watched = follower->lanes[index];
    struct lane *lane = &watched->lane;
    if (lane->plan.ladder.serial == 0)
        return watched->intervals + lane->intervals + lane->held >= FIRST_PLAN_PHOTONS;
    if (lane->intervals < SAMPLE_RECORDS / 2)
        return false;
    if (follower->course == ON_TRIAL) {
        watched->trial_weights += (double)lane->dosed.weighted;
        watched->trial_intervals += (double)lane->dosed.plain;
    } else if (follower->course == SAMPLING && light_has_changed(watched)) {
        follower->course = FOLLOWING;
    }
    watched->intervals += lane->intervals;
    uint64_t fresh = watched->intervals - watched->planned_intervals;
    lane->below_ladder = (double)lane->lowest > LOWEST_SHARE_MAX * (double)lane->intervals;
    lane->intervals = lane->lowest = 0;
    lane->dosed = (struct weighted_sum){0};
    return watched->intervals >= PLAN_GROWTH * watched->planned_intervals ||
           fresh >= PLAN_INTERVALS_MAX ||
           (lane->below_ladder && fresh >= watched->planned_intervals / PLAN_GROWTH);
}

uint64_t follower_stop(struct follower *follower)
{
    if (follower->course == SAMPLING)
        follower_flush(follower);
    follower->due = 0;
    FOR_LANES (index, follower->lanes_used)
        follower->due |= (uint64_t)look_at(follower, index) << index;
    if (follower->doubted || trial_is_over(follower))
        follower->due = follower->lanes_used;
    FOR_LANES (index, follower->due)
        lane_count(&follower->lanes[index]->lane, true, &follower->counted);
    return follower->due;
}

struct lane *follower_lane(struct follower *follower, unsigned index, struct plan_request *request)
{
    struct lane *lane = &follower->lanes[index]->lane;
    size_t cells = CELLS_IN_ALL / (size_t)__builtin_popcountll(follower->lanes_used);
    request->most_cells = cells < CELLS_MAX ? cells : CELLS_MAX;
    request->lower_base = lane->below_ladder;
    return lane;
}

void follower_go_on(struct follower *follower)
{
    bool needed = false;
    FOR_LANES (index, follower->due) {
        struct watched_lane *watched = follower->lanes[index];
        watched->planned_intervals = watched->intervals;
        needed |= watched->lane.plan.needed;
    }
    follower->doubted = false;
    if (follower->course == RESTING) {
        follower->course = SAMPLING;
    } else if (follower->course == SAMPLING || trial_is_over(follower)) {
        follower->course = needed ? FOLLOWING : RESTING;
        if (!needed)
            follower_break(follower);
    }
    /* A stop with a plan due settles every table, so many channels must fall due together. */
    bool crowded = __builtin_popcountll(follower->lanes_used) > CHANNELS_SERVED;
    uint64_t stride =
        follower->position / (crowded && follower->course == ON_TRIAL ? 1 : STOPS_PER_RUN);
    stride = stride < FIRST_PLAN_PHOTONS ? FIRST_PLAN_PHOTONS
             : stride < STRIDE_MAX       ? stride
                                         : STRIDE_MAX;
    follower->stop +=
        follower->course == SAMPLING ? SAMPLE_RECORDS * channels_served(follower) : stride;
}

void follower_doubt_plans(struct follower *follower)
{
    if (follower->position == 0)
        return;
    follower->doubted = true;
    follower->stop = follower->position;
    if (follower->course == RESTING)
        follower->course = SAMPLING;
}
