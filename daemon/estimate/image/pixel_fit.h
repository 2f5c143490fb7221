/* The greatest Poisson likelihood of one pixel's counts, given its own exposure. */
#pragma once

#include "daemon/estimate/image/pixel_model.h"

/* Each NAN where the photons are too few to tell. */
struct pixel_figures {
    float mean_ns, mean_err_ns, g, s;
    float fraction, fraction_err; /* of the photons, in the first of two components */
};

/* The exposure may have any unit. `dark_photons` of those in the cells used are expected to be dark
 * counts. */
struct pixel_figures pixel_fit(const struct pixel_model *model, const struct pixel_decay *decay,
                               float dark_photons);
