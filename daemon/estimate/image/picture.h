/* One channel's image: every pixel fitted with the model of the whole decay. */
#pragma once

#include "daemon/acquire/image/pixels.h"
#include "daemon/estimate/estimator.h"

enum plane {
    PLANE_PHOTONS,
    PLANE_MEAN,
    PLANE_MEAN_ERROR,
    PLANE_G,
    PLANE_S,
    PLANE_FRACTION, /* these two only where the whole decay has two components */
    PLANE_FRACTION_ERROR,
    PLANES_MAX
};

extern const char *const plane_names[PLANES_MAX];

struct picture {
    unsigned channel;
    struct image_facts facts;
    unsigned binning;
    double blind_ns, used_fraction; /* the guard or dead time, and the share of photons it leaves */
    enum quality quality;           /* of the model that the pixels share */
    double frequency_mhz;           /* of the phasors; NAN if there are none */
    double fraction_tau_ns[2];      /* NAN without those planes */
    size_t plane_count;
    float values[]; /* by plane, row and column */
};

static inline size_t picture_pixels(const struct picture *picture)
{
    return (size_t)picture->facts.width * picture->facts.height;
}

/* `result` is the estimator's latest, and has an image. `binning` may be NAN. NULL if the pixels
 * were cleared meanwhile; else the caller frees it. */
struct picture *picture_of(struct pixels *pixels, struct estimator *estimator,
                           const struct estimate_config *config, const struct result *result,
                           double binning);
