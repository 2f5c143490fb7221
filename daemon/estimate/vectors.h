/* What the inner loops of the fits share. */
#pragma once

#include <stddef.h>

/* Compiles a function for AVX2 as well, to be chosen when the program loads. The sanitizers cannot
 * run that early, so their builds test the portable code. */
#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__) &&      \
    !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

static inline double dot(const double *a, const double *b, size_t count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t k = 0; k < count; k++)
        sum += a[k] * b[k];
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
