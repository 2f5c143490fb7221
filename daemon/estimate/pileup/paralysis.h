/* The exposure of a paralysable detector: the pulses in which no photon at all, counted or not,
 * came in the dead time before. More light gives it more counts up to a fold and then fewer, so two
 * amounts of light give the same counts. Only the decay's shape tells them apart. */
#pragma once

#include "daemon/estimate/pileup/exposure.h"

struct paralysed {
    double mu;
    double mu_error; /* relative */
    double load;     /* the light in the dead time before a photon, on average */
    bool impossible; /* there are more counts than any light gives */
};

/* Fills the `exposure` of so many `bins`. With `beyond_fold`, for the greater light. */
struct paralysed paralysis_expose(const struct blinding *counts, double pulses, double dead_bins,
                                  bool beyond_fold, size_t bins, double *exposure);
/* The same for a known `mu`; returns the pulses that the counts then imply. */
double paralysis_expose_at(const struct blinding *counts, double mu, double dead_bins, size_t bins,
                           double *exposure);

/* Whether the counts climb one dead time after their rise, by more than a fixed dead time gives
 * back. Far beyond the fold that is the only sign, as the few counts look like dim light. */
bool paralysis_shows_image(const struct blinding *counts, double pulses, double dead_bins,
                           bool hinted);
