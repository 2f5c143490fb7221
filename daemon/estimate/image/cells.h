/* How a channel's photons are best sorted into the cells of its pixels. */
#pragma once

#include "daemon/acquire/image/pixels.h"
#include "daemon/acquire/snapshot.h"
#include "daemon/estimate/pileup/config.h"

/* From the whole decay so far, which must have photons, and from the latest lines: NULL for a
 * ready-made image. */
struct pixel_plan plan_cells(const struct pileup_config *config, const struct snapshot *snapshot,
                             const struct line_queue *lines);
