/* Where a histogram rises: the first guess at the excitation's time and the IRF's width. */
#pragma once

#include <stdbool.h>

#include "daemon/estimate/fit/trusted_range.h"

/* In bins. */
struct onset {
    double time;  /* of half height */
    double width; /* from a sixth of the height to half: a Gaussian's sigma */
    double peak;  /* at or after `time` */
};

/* The range counts as a circle, so counts that begin at their peak rise at its start. Only if it
 * is `closed`, a whole period, can they rise before that. */
struct onset onset_find(const struct running_sums *sums, struct range range, bool closed);
