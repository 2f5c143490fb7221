/* A scanner's mirror lags behind its markers, which sets the two directions of a two-way scan
 * against each other. This finds by how much, from the likeness of neighbouring lines. */
#pragma once

#include "daemon/acquire/image/line.h"

/* As a scan's `shift_pixels`; 0 if those lines show none for certain. */
double shift_between_directions(const struct line_queue *lines, uint32_t width);
