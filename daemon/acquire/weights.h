/* The brightness during each interval between photons, from its neighbours.
 *
 * Under light of b photons a pulse, the doses of successive intervals are independent and
 * exponential with mean 1 / b. So (M - 1) over the sum of M other doses is an unbiased weight. The
 * two nearest are left out: each shares a photon with the interval, and so knows of its phase. */
#pragma once

#include <assert.h>
#include <string.h>

#include "common/processor.h"
#include "daemon/acquire/intervals.h"

enum {
    WEIGHT_REACH = NEIGHBOURS / 2 + 1,
    /* An interval, the two that touch it, and its neighbours. */
    WEIGHT_SPAN = 2 * WEIGHT_REACH + 1,
};

/* A wait of this many of its neighbours' mean comes by chance once in 10^5: the light was off. */
static const float DARK_DOSES = 24;
/* Caps a weight at 7000 photons a pulse, so that a batch cannot fill a lane's packed sum. */
static const float LEAST_DOSES = 1e-3F;

/* Beyond either end, a span wraps round to the nearest values that it does not hold yet. */
static inline void pad_for_neighbours(float *values, size_t count)
{
    assert(count >= WEIGHT_SPAN);
    memcpy(values - WEIGHT_REACH, values + WEIGHT_SPAN - WEIGHT_REACH,
           WEIGHT_REACH * sizeof *values);
    memcpy(values + count, values + count - WEIGHT_SPAN, WEIGHT_REACH * sizeof *values);
}

INLINED float sum_of_neighbours(const float *value)
{
    float sum = 0;
#pragma GCC unroll 8
    for (int step = 2; step <= WEIGHT_REACH; step++)
        sum += value[-step] + value[step];
    return sum;
}

/* Of padded doses. A weight of `unit` is one photon a pulse. A share is a dose's of itself and its
 * neighbours together. */
INLINED void weigh_doses(const float *doses, size_t count, float unit, float *weights,
                         float *shares)
{
#pragma omp simd
    for (size_t i = 0; i < count; i++) {
        float others = sum_of_neighbours(doses + i) + LEAST_DOSES;
        float mean = others * (1.0F / (NEIGHBOURS - 1));
        shares[i] = doses[i] / (doses[i] + others);
        weights[i] = unit / (doses[i] > DARK_DOSES * mean ? doses[i] : mean);
    }
}
