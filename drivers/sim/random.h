/* SplitMix64, inlined: GSL's generators have 32-bit seeds and cost a call for every 32 bits. */
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>

struct sim_random {
    uint64_t state;
};

static inline uint64_t sim_random_bits(struct sim_random *random)
{
    uint64_t bits = random->state += UINT64_C(0x9E3779B97F4A7C15);
    bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
    return bits ^ bits >> 31;
}

/* A generator of its own for each `label`. */
static inline struct sim_random sim_random_branch(struct sim_random parent, uint64_t label)
{
    struct sim_random child = {sim_random_bits(&parent) ^ label};
    return (struct sim_random){sim_random_bits(&child)};
}

/* In (0, 1). */
static inline double sim_uniform(struct sim_random *random)
{
    return ((double)(int64_t)(sim_random_bits(random) >> 12) + 0.5) * 0x1p-52;
}

/* With mean 1. */
static inline double sim_exponential(struct sim_random *random)
{
    return -log(sim_uniform(random));
}

/* The first index whose running sum, which ends in 1, exceeds a uniform draw. */
static inline size_t sim_choose(struct sim_random *random, const double *sums, size_t count)
{
    size_t first = 0;
    double draw = sim_uniform(random);
    for (; count > 1; count -= count / 2)
        first += sums[first + count / 2 - 1] <= draw ? count / 2 : 0;
    return first;
}

/* Turns weights into the running sums that sim_choose takes, and returns their total. */
static inline double sim_accumulate(double *weights, size_t count)
{
    for (size_t i = 1; i < count; i++)
        weights[i] += weights[i - 1];
    double total = weights[count - 1];
    for (size_t i = 0; i < count && total > 0; i++)
        weights[i] /= total;
    return total;
}
