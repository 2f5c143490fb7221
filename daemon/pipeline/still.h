/* One channel of a ready-made image, as in an SDT file. */
#pragma once

#include "daemon/acquire/image/pixels.h"
#include "daemon/acquire/snapshot.h"
#include "daemon/estimate/pileup/config.h"
#include "drivers/stream_info.h"

/* Empty when zeroed. */
struct still {
    struct pixel_counts counts;
    bool turned;
    double scale; /* photons for each count in the file */
    struct pixels *pixels;
};

/* Copies the curve's image. */
struct still still_of(const struct curve *curve);
void still_free(struct still *still);
/* Makes new pixels. `whole` is the channel's decay. */
void still_count(struct still *still, const struct pileup_config *config,
                 const struct snapshot *whole);
/* Cuts the channel's decay down to the part of the image within `outline`. */
void still_cut(const struct still *still, const struct number_list *outline,
               struct snapshot *decay);
