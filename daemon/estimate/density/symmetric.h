/* Small symmetric positive definite systems. A selection solves hundreds of them, and GSL takes
 * three times as long for each: 21 against 7 microseconds at full size. */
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
