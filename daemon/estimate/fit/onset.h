/* Where a histogram rises: the first guess at each excitation's time and the IRF's width. */
#pragma once

#include <stdbool.h>

#include "daemon/estimate/fit/trusted_range.h"

enum {
    ONSETS_MAX = 72 /* the pulses behind a sync that is divided by 64, and a few bumps */
};

#define NARROWEST_WIDTH 0.3 /* the standard deviation of one bin */

/* In bins. */
struct onset {
    double time;  /* of half height */
    double width; /* from a sixth of the height to half: a Gaussian's sigma */
    double peak;  /* at or after `time` */
    double score; /* the square of the rise's significance */
};

/* Next to nothing of a pulse comes before this. */
static inline double onset_foot(const struct onset *onset)
{
    return onset->time - 6 * onset->width;
}

/* The strongest rise. The range counts as a circle, so counts that begin at their peak rise at its
 * start. Only if it is `closed`, a whole period, can they rise before that. */
struct onset onset_find(const struct running_sums *sums, struct range range, bool closed);

/* Of the rises in the range, `strongest` and all that look like a laser's pulse too: as sharp, and
 * followed by a decay. Returns their number; they are in order of time. */
size_t onsets_find(const struct running_sums *sums, struct range range, bool closed,
                   const struct onset *strongest, struct onset onsets[ONSETS_MAX]);
