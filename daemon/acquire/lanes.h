/* Sorts the photons of T3 records into their lanes, which count each full batch. */
#pragma once

#include "daemon/acquire/lane.h"
#include "drivers/records/layout.h"

/* Ready when zeroed. */
struct lanes {
    struct lane *of[CHANNELS_MAX];
    uint64_t used;
    uint32_t overflow_pulses;
    struct tally counted;
};

#define FOR_LANES(index, bits)                                                                     \
    for (uint64_t left = (bits), (index);                                                          \
         left && ((index) = (uint64_t)__builtin_ctzll(left), true); left &= left - 1)

void lanes_free(struct lanes *lanes);
/* With a `shared` dead time, all go to lane 0. */
void lanes_add(struct lanes *lanes, const struct record_format *format, bool shared,
               const uint32_t *words, size_t count);
