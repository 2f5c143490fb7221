/* What PicoQuant's headers say of a scan. */
#pragma once

#include "drivers/formats/tags.h"

/* Each NAN, or 0 for a size, where the header is silent. */
struct stated_scan {
    double submode, dimensions;
    double line_start, line_stop, frame;
    double width, height, bidirectional, sine_percent, pixel_um, pixel_ms;
};

#define NO_STATED_SCAN                                                                             \
    ((struct stated_scan){NAN, NAN, .line_start = NAN, .line_stop = NAN, .frame = NAN})

void stated_scan_take(struct stated_scan *stated, const struct tag *tag);
/* No scan, unless that is an image's header. */
struct scan stated_scan_settle(const struct stated_scan *stated);
