/* What the inner loops of the fits share. */
#pragma once

#include <stddef.h>

#include "common/processor.h"

/* In eight sums, so that an addition need not wait for the one before. */
INLINED double dot(const double *a, const double *b, size_t count)
{
    typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
    four low = {0}, high = {0};
    size_t whole = count - count % 8;
    for (size_t k = 0; k < whole; k += 8) {
        low += *(const four *)(a + k) * *(const four *)(b + k);
        high += *(const four *)(a + k + 4) * *(const four *)(b + k + 4);
    }
    low += high;
    double sum = (low[0] + low[2]) + (low[1] + low[3]);
    for (size_t k = 0; k < count % 8; k++)
        sum += a[whole + k] * b[whole + k];
    return sum;
}

/* The values are 0 before `first` and from `end` on. */
static inline void nonzero_range(const double *values, size_t count, size_t *first, size_t *end)
{
    for (*first = 0; *first < count && values[*first] == 0;)
        ++*first;
    for (*end = count; *end > *first && values[*end - 1] == 0;)
        --*end;
}
