/* The fold's two hot loops, in portable and in vector code that give the same results. Each stops
 * at the first item that is out of the ordinary. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/processor.h"
#include "common/values.h"

/* Times count 64ths of a tick and wrap around, so only their differences mean anything. A photon
 * keeps its channel in the lowest bits. */
enum {
    TICK_BITS = 6,
    TICK = 1 << TICK_BITS,
    T3_BINS = 32768,
    WRAP_BITS = 10,
    T3_WRAP = 1 << WRAP_BITS,
    WRAPS_PER_WORD = T3_WRAP - 1,
    /* Added before a truncation, so that it rounds down for a photon just ahead of its sync. */
    PULSE_OFFSET = 2 * T3_WRAP,
    /* A kernel may touch so many items beyond the end of a queue or of its output. */
    KERNEL_OVERREACH = 16,
    BATCH = 256,
};
_Static_assert((int)CHANNELS_MAX <= (int)TICK, "a channel fits below the ticks");

#define T3_OVERFLOW_WORD 0xFE000000U

static inline int64_t time_between(uint64_t from, uint64_t to)
{
    return (int64_t)(to - from);
}

struct held {
    uint64_t *syncs, *photons;
    uint32_t *syncs_before; /* for each photon; less 1, the index of the sync that it follows */
    size_t sync_count, photon_count;
    size_t sync, photon; /* the first of each that is not yet dealt with */
};

/* How a T2 layout tells photons and syncs from the rest. */
struct t2_fields {
    unsigned time_bits; /* the input's number lies above them */
    uint32_t first_photon_input, sync_input, last_input;
};

struct grid {
    double bins_per_unit;
    int64_t first, span; /* the pulses after a sync that may have photons */
};

struct position {
    int64_t pulse;
    uint32_t bin;
};

static inline bool grid_holds(const struct grid *grid, int64_t pulse)
{
    return (uint64_t)(pulse - grid->first) < (uint64_t)grid->span;
}

/* Takes the middle of the photon's tick, which keeps rounding away from the edges of bins. */
static inline struct position locate(const struct grid *grid, uint64_t photon, uint64_t sync,
                                     double period)
{
    double delay = (double)time_between(sync, (photon & -(uint64_t)TICK) | TICK / 2);
    int64_t pulse = (int64_t)(delay / period + PULSE_OFFSET) - PULSE_OFFSET;
    double bin = (delay - (double)pulse * period) * grid->bins_per_unit;
    return (struct position){pulse, (uint32_t)(int64_t)bin};
}

/* For photons between syncs that are all one interval apart. */
struct placing {
    struct grid grid;
    int64_t divider;
    int64_t origin;   /* plus `syncs_before` × `divider`: the pulse of a photon's sync */
    uint64_t wrapped; /* overflows put out */
    uint32_t *word;   /* the next of the output */
};

struct fold_kernels {
    /* Appends photons and syncs to the queues, and returns how many words that took. */
    size_t (*sort)(struct held *held, const struct t2_fields *fields, uint64_t base,
                   const uint32_t *words, size_t count);
    /* Moves `held->photon` on towards `end`. */
    void (*place)(struct held *held, struct placing *placing, size_t end);
};

/* The last two only on x86-64. */
extern const struct fold_kernels fold_portable_kernels, fold_avx2_kernels, fold_avx512_kernels;
