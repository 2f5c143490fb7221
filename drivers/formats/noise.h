/* The counting noise of a curve, from how each value differs from its neighbours. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* The variance of a value v is `step` × (v + `pedestal`), as it is for (v + `pedestal`) / `step`
 * photons. `step` is 0 if the curve shows no such noise. */
struct noise {
    double step, step_error;
    double pedestal, pedestal_error; /* for that step */
};

/* The pedestal is 0 unless the values show that there is one. `step` is 0 unless it is known. */
struct noise noise_of(const double *values, size_t count, double step);
/* Whether sums of neighbours scatter more than that noise explains, as after smoothing. */
bool noise_is_smoothed(const double *values, size_t count, const struct noise *noise);
