/* Warnings about the light itself: too much of it, or not the same for every pulse. */
#pragma once

#include "daemon/estimate/pileup/pileup.h"

void check_saturation(const struct snapshot *snapshot, const struct pileup *pileup,
                      struct notices *warnings);

/* Slow changes show in the slices of the run, bursts in the spacing of the photons. */
void check_steadiness(const struct snapshot *snapshot, const struct pileup *pileup,
                      struct notices *warnings);
