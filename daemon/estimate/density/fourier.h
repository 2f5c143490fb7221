/* The two transforms that the Fourier methods need, on FFTW. */
#pragma once

#include <complex.h>
#include <stddef.h>

/* The next size that transforms quickly; at most a quarter larger. */
size_t fourier_size(size_t at_least);

/* Item j, for j up to size / 2, is the sum of values[k] exp(-2 pi i j k / size) over k below
 * `count`. The caller frees it. */
double complex *fourier_spectrum(const double *values, size_t count, size_t size);

/* values[k] is the real part of the sum of terms[j] exp(i j (first + k step)). */
void fourier_series(const double complex *terms, size_t count, double first, double step,
                    size_t points, double *values);

static inline double squared_modulus(double complex z)
{
    return creal(z) * creal(z) + cimag(z) * cimag(z);
}
