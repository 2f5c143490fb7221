/* Small symmetric positive definite systems. GSL's routines are several times slower at this size,
 * where a selection solves hundreds of them. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    SYMMETRIC_MAX = 56
};

/* Only at[i][j] with j >= i is used. */
struct symmetric {
    size_t size;
    double at[SYMMETRIC_MAX][SYMMETRIC_MAX];
};

/* Replaces the matrix by its Cholesky factor, which the other functions take. */
bool symmetric_factor(struct symmetric *matrix);
double symmetric_log_determinant(const struct symmetric *factor);
void symmetric_solve(const struct symmetric *factor, double *vector);
/* Fills both triangles. */
void symmetric_invert(const struct symmetric *factor, struct symmetric *inverse);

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
