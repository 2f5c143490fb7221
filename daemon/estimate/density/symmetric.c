#include "daemon/estimate/density/symmetric.h"

#include <math.h>
#include <string.h>

#include "daemon/estimate/vectors.h"

/* Lifts the diagonal just above the rounding error of a nearly singular matrix. */
static const double RIDGE = 1e-13;

static inline void subtract(double *restrict from, const double *restrict row, double factor,
                            size_t first, size_t end)
{
    for (size_t k = first; k < end; k++)
        from[k] -= factor * row[k];
}

VECTORISED bool symmetric_factor(struct symmetric *matrix)
{
    size_t size = matrix->size;
    for (size_t i = 0; i < size; i++)
        matrix->at[i][i] *= 1 + RIDGE;
    for (size_t i = 0; i < size; i++) {
        double *row = matrix->at[i];
        if (!(row[i] > 0 && isfinite(row[i])))
            return false;
        double scale = 1 / sqrt(row[i]);
        for (size_t j = i; j < size; j++)
            row[j] *= scale;
        for (size_t j = i + 1; j < size; j++)
            subtract(matrix->at[j], row, row[j], j, size);
    }
    return true;
}

double symmetric_log_determinant(const struct symmetric *factor)
{
    double sum = 0;
    for (size_t i = 0; i < factor->size; i++)
        sum += 2 * log(factor->at[i][i]);
    return sum;
}

void symmetric_solve(const struct symmetric *factor, double *vector)
{
    size_t size = factor->size;
    for (size_t i = 0; i < size; i++) {
        vector[i] /= factor->at[i][i];
        subtract(vector, factor->at[i], vector[i], i + 1, size);
    }
    for (size_t i = size; i-- > 0;)
        vector[i] = (vector[i] - dot(factor->at[i] + i + 1, vector + i + 1, size - i - 1)) /
                    factor->at[i][i];
}

/* With the factor U, U times the inverse is lower triangular; that gives it row by row. */
VECTORISED void symmetric_invert(const struct symmetric *factor, struct symmetric *inverse)
{
    size_t size = inverse->size = factor->size;
    for (size_t i = size; i-- > 0;) {
        const double *upper = factor->at[i];
        double *row = inverse->at[i];
        double scale = 1 / upper[i];
        memset(row + i, 0, (size - i) * sizeof *row);
        for (size_t j = i + 1; j < size; j++)
            subtract(row, inverse->at[j], upper[j] * scale, i + 1, size);
        row[i] = (scale - dot(upper + i + 1, row + i + 1, size - i - 1)) * scale;
        for (size_t j = i + 1; j < size; j++)
            inverse->at[j][i] = row[j];
    }
}
