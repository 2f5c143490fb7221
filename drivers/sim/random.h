/* SplitMix64 and ziggurats, inlined: variates from GSL and libm took half the simulator's time. */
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

enum {
    SIM_LAYERS = 256
};

/* Marsaglia and Tsang's cover of a falling density by layers of equal area, widest first. */
struct sim_ziggurat {
    double widths[SIM_LAYERS + 1];
    double (*density)(double x);
    double (*draw_tail)(struct sim_random *random, double start);
};

extern struct sim_ziggurat sim_exponential_ziggurat, sim_gaussian_ziggurat;

/* Call before the first draw, from any thread and any number of times. */
void sim_random_prepare(void);
/* The rare case of an `x` that is not wholly under the next layer. */
double sim_ziggurat_edge(struct sim_random *random, const struct sim_ziggurat *ziggurat,
                         size_t layer, double x);

static inline double sim_ziggurat_x(const struct sim_ziggurat *ziggurat, uint64_t bits)
{
    return (double)(int64_t)(bits >> 11) * 0x1p-53 * ziggurat->widths[bits % SIM_LAYERS];
}

static inline double sim_ziggurat_draw(struct sim_random *random,
                                       const struct sim_ziggurat *ziggurat, uint64_t bits)
{
    size_t layer = bits % SIM_LAYERS;
    double x = sim_ziggurat_x(ziggurat, bits);
    return x < ziggurat->widths[layer + 1] ? x : sim_ziggurat_edge(random, ziggurat, layer, x);
}

/* With mean 1. */
static inline double sim_exponential(struct sim_random *random)
{
    return sim_ziggurat_draw(random, &sim_exponential_ziggurat, sim_random_bits(random));
}

/* With mean 0 and variance 1. */
static inline double sim_gaussian(struct sim_random *random)
{
    uint64_t bits = sim_random_bits(random);
    double sign = (double)(int)(bits >> 8 & 2) - 1;
    return sign * sim_ziggurat_draw(random, &sim_gaussian_ziggurat, bits);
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
