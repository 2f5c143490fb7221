#include "drivers/records/fold_repeats.h"

#include <gsl/gsl_fft_real.h>
#include <math.h>

#include "common/memory.h"
#include "common/values.h"

enum {
    BINS = 4 * REPEATS_MAX,
    FIRST_LOOK = 256,
    /* A harmonic's power over that of noise. Far above chance, so that an equally strong lower
     * harmonic cannot have been missed. */
    CONVINCING_POWER = 100,
};

/* Channels have their own delays, which could cancel a harmonic in their sum. */
static unsigned brightest_channel(const struct repeat_finder *finder, size_t *photons)
{
    size_t counts[CHANNELS_MAX] = {0};
    unsigned best = 0;
    for (size_t i = 0; i < finder->count; i++)
        if (++counts[finder->channels[i]] > counts[best])
            best = finder->channels[i];
    *photons = counts[best];
    return best;
}

static double power_at(const double *spectrum, unsigned harmonic)
{
    return spectrum[harmonic] * spectrum[harmonic] +
           spectrum[BINS - harmonic] * spectrum[BINS - harmonic];
}

unsigned repeats_find(const struct repeat_finder *finder, unsigned most)
{
    size_t photons;
    unsigned channel = brightest_channel(finder, &photons);
    if (photons < CONVINCING_POWER)
        return 0;
    double *spectrum = allocate(BINS, sizeof *spectrum);
    for (size_t i = 0; i < finder->count; i++)
        spectrum[finder->bins[i]] += finder->channels[i] == channel;
    /* Not FFTW, whose planner belongs to another thread. */
    gsl_fft_real_radix2_transform(spectrum, 1, BINS);

    double strongest = 0;
    for (unsigned harmonic = 1; harmonic <= most; harmonic++)
        strongest = fmax(strongest, power_at(spectrum, harmonic));
    unsigned repeats = 0;
    if (strongest > CONVINCING_POWER * (double)photons)
        for (repeats = 1; power_at(spectrum, repeats) < strongest / 4;)
            repeats++;
    free(spectrum);
    return repeats;
}

unsigned repeats_add(struct repeat_finder *finder, double fraction, unsigned channel, unsigned most)
{
    finder->bins[finder->count] = (uint16_t)(fraction * BINS);
    finder->channels[finder->count] = (uint8_t)channel;
    size_t count = ++finder->count;
    bool doubled = count >= FIRST_LOOK && (count & (count - 1)) == 0;
    return doubled ? repeats_find(finder, most) : 0;
}
