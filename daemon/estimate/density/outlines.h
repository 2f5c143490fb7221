/* Starting values: simple outlines that match a density which is already roughly known. */
#pragma once

#include "daemon/estimate/density/scoring.h"

/* Fills in the shares and shapes of `count` outlines, whose splines and `free_power` are given.
 * Returns the mean log of their density under `density`, which has integral 1. */
double outlines_match(struct outline *outlines, size_t count, const struct problem *problem,
                      const double *density);

/* Makes `hump`, whose spline is given, the narrow hump that would best explain what the fit in
 * `scoring` has left over. Returns its significance in standard deviations. */
double outline_of_excess(struct outline *hump, const struct problem *problem,
                         const struct scoring *scoring);
