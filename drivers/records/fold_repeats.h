/* Counts the laser pulses between two sync records from the photons alone: a decay that repeats K
 * times in the sync interval has its lowest strong harmonic at K. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    REPEAT_SAMPLES = 16384,
    REPEATS_MAX = 8192,
};

/* Empty when zeroed. */
struct repeat_finder {
    size_t count;
    uint16_t bins[REPEAT_SAMPLES];
    uint8_t channels[REPEAT_SAMPLES];
};

/* Adds a photon at `fraction` of its sync interval, in [0, 1), to a finder that is not full.
 * Returns the number of repeats, at most `most`, or 0 if this photon does not settle it. */
unsigned repeats_add(struct repeat_finder *finder, double fraction, unsigned channel,
                     unsigned most);
/* The same from the photons so far. */
unsigned repeats_find(const struct repeat_finder *finder, unsigned most);
