/* What the parts of the pixels share: pixels.c keeps them, sorting.c adds lines to them, and
 * pixel_reader.c turns them into decays. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "daemon/acquire/image/pixels.h"

/* At each phase of the period, a pixel was blind for `turns` pulses, plus one for each of its
 * `counts` before that phase, less one for each of the `wakings` before it. */
struct pixel {
    uint32_t counts[PIXEL_CELLS];
    int32_t wakings[PIXEL_CELLS + 1]; /* the last are those at the very end of the period */
    int64_t turns;
    uint64_t unused; /* photons that came too soon after another */
};

/* What a photon does, for each bin that a record can have. */
struct steps {
    int64_t blind[1 << BIN_BITS]; /* from its time to the first that is ready */
    uint16_t turns[1 << BIN_BITS];
    uint8_t cell[1 << BIN_BITS], waking_cell[1 << BIN_BITS];
};

struct pixel_lane {
    struct pixel_plan plan;
    struct steps *steps;
};

struct pixel_row {
    uint64_t lines, unchecked_words;
    uint64_t photons[CHANNELS_MAX];
};

struct pixels {
    atomic_uint holders;
    pthread_mutex_t lock;
    struct pixels_facts facts;
    bool shared, bidirectional;
    uint32_t bins;
    float pulse_worth; /* 1, but where a ready-made image has no whole pulses for each pixel */
    uint64_t clearings;
    double *boundaries; /* as shares of a line's time */
    struct pixel_row *rows;
    uint64_t *pulses;
    struct pixel_lane lanes[CHANNELS_MAX];
    struct pixel *of[CHANNELS_MAX]; /* each row has one more, for what comes before its line */
};

static inline struct pixel *row_of(const struct pixels *pixels, unsigned channel, uint32_t row)
{
    return pixels->of[channel] + (pixels->facts.width + (size_t)1) * row;
}

static inline const struct pixel_lane *lane_of(const struct pixels *pixels, unsigned channel)
{
    return &pixels->lanes[pixels->shared ? 0 : channel];
}

static inline bool plan_blinds(const struct pixel_plan *plan)
{
    return plan->blind_bins > 0 || plan->until_sync;
}

/* The pulse in which a blind time ends. One that ends with a period ends in the pulse before. */
static inline int64_t waking_pulse(int64_t ready)
{
    return (ready - 1) >> PULSE_SHIFT;
}

/* Both with the lock. The first gives a channel its pixels, as far as memory goes. */
bool pixels_admit(struct pixels *pixels, unsigned channel);
void pixels_sort_line(struct pixels *pixels, const struct line *line, int sign);
