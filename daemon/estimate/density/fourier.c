#include "daemon/estimate/density/fourier.h"

#include <fftw3.h>
#include <math.h>

#include "common/memory.h"

size_t fourier_size(size_t at_least)
{
    size_t unit = 1;
    while (8 * unit < at_least)
        unit *= 2;
    return (at_least + unit - 1) / unit * unit;
}

/* FFTW's own lock also guards against the other users of FFTW in a host program. */
__attribute__((constructor)) static void guard_planner(void)
{
    fftw_make_planner_thread_safe();
}

static void run_once(fftw_plan plan)
{
    fftw_execute(allocated(plan));
    fftw_destroy_plan(plan);
}

double complex *fourier_spectrum(const double *values, size_t count, size_t size)
{
    double complex *spectrum = allocate(size / 2 + 1, sizeof *spectrum);
    double *input = (double *)spectrum;
    for (size_t k = 0, place = 0; k < count; k++, place = place + 1 < size ? place + 1 : 0)
        input[place] += values[k];
    run_once(fftw_plan_dft_r2c_1d((int)size, input, spectrum, FFTW_ESTIMATE));
    return spectrum;
}

/* Bluestein's way: as 2 j k = j^2 + k^2 - (k - j)^2, the sum is a convolution with a chirp. */
void fourier_series(const double complex *terms, size_t count, double first, double step,
                    size_t points, double *values)
{
    size_t size = fourier_size(count + points);
    size_t longest = count > points ? count : points;
    double complex *signal = allocate(2 * size + longest, sizeof *signal);
    double complex *filter = signal + size;
    double complex *chirp = filter + size;
    for (size_t k = 0; k < longest; k++)
        chirp[k] = cexp(I * (0.5 * step * (double)(k * k)));
    for (size_t j = 0; j < count; j++) {
        signal[j] = terms[j] * chirp[j] * cexp(I * (first * (double)j));
        filter[(size - j) % size] = conj(chirp[j]);
    }
    for (size_t k = 0; k < points; k++)
        filter[k] = conj(chirp[k]);

    int length = (int)size;
    run_once(fftw_plan_many_dft(1, &length, 2, signal, NULL, 1, length, signal, NULL, 1, length,
                                FFTW_FORWARD, FFTW_ESTIMATE));
    for (size_t k = 0; k < size; k++)
        signal[k] *= filter[k];
    run_once(fftw_plan_dft_1d(length, signal, signal, FFTW_BACKWARD, FFTW_ESTIMATE));
    for (size_t k = 0; k < points; k++)
        values[k] = creal(signal[k] * chirp[k]) / (double)size;
    free(signal);
}
