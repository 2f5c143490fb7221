/* The exposure of a bin: the number of pulses in which the channel was live during it. Counts
 * divided by exposure estimate the photons per pulse that reached the bin. */
#pragma once

#include "daemon/estimate/pileup/blinding.h"

/* Only the first photon of each pulse is kept. Fills the bins of `blinding`. */
void exposure_first_photon(const struct blinding *blinding, double pulses, double *exposure);

/* Each photon that is kept blinds the channel for `dead_bins`, however many periods that is.
 * recoveries[k]: the dead times that end in bin k. */
void exposure_dead_time(const struct blinding *blinding, double pulses, double dead_bins,
                        size_t bins, double *exposure, double *recoveries);
