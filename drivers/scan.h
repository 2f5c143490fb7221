/* How a scanner's markers divide a stream into lines and frames. No scan when zeroed. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct scan {
    /* Markers count from 1, and 0 is none. A scan has at least the first. */
    unsigned line_start_marker, line_stop_marker, frame_marker;
    uint32_t width, height; /* 0: unknown */
    bool bidirectional;
    double shift_pixels; /* how far left of the forward lines the backward ones would lie */
    double sine_percent; /* the share of a sinusoidal scanner's swing that a line covers, or 0 */
    double pixel_um, pixel_s; /* 0: unknown */
};

/* The markers that PicoQuant's scanners use. */
#define USUAL_SCAN ((struct scan){.line_start_marker = 1, .line_stop_marker = 2, .frame_marker = 3})

static inline uint32_t marker_bit(unsigned marker)
{
    return marker > 0 ? 1U << (marker - 1) : 0;
}

static inline bool scan_has_same_lines(const struct scan *one, const struct scan *other)
{
    return one->line_start_marker == other->line_start_marker &&
           one->line_stop_marker == other->line_stop_marker &&
           one->frame_marker == other->frame_marker && one->width == other->width &&
           one->height == other->height;
}
