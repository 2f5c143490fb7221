#include "daemon/acquire/follower.h"

#include <math.h>

#include "common/memory.h"
#include "common/values.h"
#include "daemon/acquire/lanes.h"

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

struct watch {
    uint64_t intervals, planned_intervals;
    double trial_weights, trial_intervals;
};

struct follower {
    enum course course;
    uint64_t position, stop; /* in records */
    uint64_t due;
    bool doubted;
    struct lanes lanes;
    struct watch watches[CHANNELS_MAX];
};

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
    lanes_free(&follower->lanes);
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
    FOR_LANES (index, follower->lanes.used)
        lane_unpack(follower->lanes.of[index], &follower->lanes.counted);
    return &follower->lanes.counted;
}

void follower_add(struct follower *follower, const struct record_format *format, bool shared,
                  const uint32_t *words, size_t count)
{
    if (follower->course != RESTING)
        lanes_add(&follower->lanes, format, shared, words, count);
}

void follower_flush(struct follower *follower)
{
    FOR_LANES (index, follower->lanes.used)
        lane_count(follower->lanes.of[index], true, &follower->lanes.counted);
}

void follower_break(struct follower *follower)
{
    follower_flush(follower);
    FOR_LANES (index, follower->lanes.used) {
        struct lane *lane = follower->lanes.of[index];
        /* Photons that could not be counted still bring the first plan nearer. */
        if (lane->plan.ladder.serial == 0)
            follower->watches[index].intervals += lane->held;
        lane->held = lane->remembered = 0;
    }
}

static uint64_t channels_served(const struct follower *follower)
{
    uint64_t lanes = (uint64_t)__builtin_popcountll(follower->lanes.used);
    return lanes < 1 ? 1 : lanes < CHANNELS_SERVED ? lanes : CHANNELS_SERVED;
}

static bool trial_is_over(const struct follower *follower)
{
    uint64_t intervals = 0;
    FOR_LANES (index, follower->lanes.used)
        intervals += follower->watches[index].intervals;
    return follower->course == ON_TRIAL && intervals >= TRIAL_PHOTONS * channels_served(follower);
}

static bool light_has_changed(const struct watch *watched, const struct lane *lane)
{
    double intervals = fmax((double)lane->dosed.plain, 1);
    double now = (double)lane->dosed.weighted / intervals;
    double then = watched->trial_weights / fmax(watched->trial_intervals, 1);
    double noise = sqrt(1 / intervals + 1 / fmax(watched->trial_intervals, 1));
    return fmax(now, then) > DIM_MU * WEIGHT_ONE &&
           (then == 0 || fabs(log(now / then)) > DRIFT_MAX + DRIFT_SIGNIFICANCE * noise);
}

/* Takes in what the lane has counted lately, once that is enough to judge. True if its plan is due.
 */
static bool look_at(struct follower *follower, uint64_t index)
{
    struct watch *watched = &follower->watches[index];
    struct lane *lane = follower->lanes.of[index];
    if (lane->plan.ladder.serial == 0)
        return watched->intervals + lane->intervals + lane->held >= FIRST_PLAN_PHOTONS;
    if (lane->intervals < SAMPLE_RECORDS / 2)
        return false;
    if (follower->course == ON_TRIAL) {
        watched->trial_weights += (double)lane->dosed.weighted;
        watched->trial_intervals += (double)lane->dosed.plain;
    } else if (follower->course == SAMPLING && light_has_changed(watched, lane)) {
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
    FOR_LANES (index, follower->lanes.used)
        follower->due |= (uint64_t)look_at(follower, index) << index;
    if (follower->doubted || trial_is_over(follower))
        follower->due = follower->lanes.used;
    FOR_LANES (index, follower->due)
        lane_count(follower->lanes.of[index], true, &follower->lanes.counted);
    return follower->due;
}

struct lane *follower_lane(struct follower *follower, unsigned index, struct plan_request *request)
{
    struct lane *lane = follower->lanes.of[index];
    size_t cells = CELLS_IN_ALL / (size_t)__builtin_popcountll(follower->lanes.used);
    request->most_cells = cells < CELLS_MAX ? cells : CELLS_MAX;
    request->lower_base = lane->below_ladder;
    return lane;
}

void follower_go_on(struct follower *follower)
{
    bool needed = false;
    FOR_LANES (index, follower->due) {
        struct watch *watched = &follower->watches[index];
        watched->planned_intervals = watched->intervals;
        needed |= follower->lanes.of[index]->plan.needed;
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
    bool crowded = __builtin_popcountll(follower->lanes.used) > CHANNELS_SERVED;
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
