/* The counts and exposure of a stretch of bins, and whether they stand out from chance. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stddef.h>

enum {
    SIGNIFICANT = 4 /* standard deviations: chance passes once in 30 000 */
};

struct stretch {
    double counts, exposure;
};

static inline struct stretch stretch_of(const double *counts, const double *exposure, size_t from,
                                        size_t to)
{
    struct stretch sum = {0};
    for (size_t k = from; k < to; k++) {
        sum.counts += counts[k];
        sum.exposure += exposure[k];
    }
    return sum;
}

/* Above a rate that is known. */
static inline bool stretch_stands_out(struct stretch sum, double rate)
{
    double expected = rate * sum.exposure;
    return sum.counts > 0 && sum.counts - expected > SIGNIFICANT * sqrt(expected);
}

/* Above `factor` times the rate of another. The square root of a count scatters by one half. */
static inline bool stretch_exceeds(struct stretch sum, struct stretch other, double factor)
{
    double ratio = factor * sum.exposure / other.exposure;
    return 2 * (sqrt(sum.counts) - sqrt(ratio * other.counts)) > SIGNIFICANT * sqrt(1 + ratio);
}
