#include "daemon/acquire/image/config.h"

#include <math.h>

bool image_size_allowed(double width, double height)
{
    return width <= IMAGE_SIDE_MAX && height <= IMAGE_SIDE_MAX &&
           width * height <= IMAGE_PIXELS_MAX;
}

bool image_config_check(const struct image_config *config, struct notice *error)
{
    if (config->width * config->height > IMAGE_PIXELS_MAX)
        return fail(error, "bad-value",
                    "an image of %.0f x %.0f is beyond the limit of %d pixels; lower image.width "
                    "or image.height",
                    config->width, config->height, IMAGE_PIXELS_MAX);
    if (fmod(config->binning, 2) == 0)
        return fail(error, "bad-value", "image.binning must be odd, so that a pixel is its centre");
    if (config->region.count % 2 || config->region.count == 2)
        return fail(error, "bad-value",
                    "image.region takes pairs of x and y: two corners of a rectangle, or three or "
                    "more of a polygon");
    return true;
}

static unsigned marker_in_force(enum marker_choice choice, unsigned stated)
{
    return choice == MARKER_AUTO ? stated : (unsigned)choice - MARKER_NONE;
}

static double set_or(double set, double stated)
{
    return isnan(set) ? stated : set;
}

struct scan scan_in_force(const struct image_config *config, const struct scan *stated)
{
    bool asked = !isnan(config->width) || !isnan(config->height) ||
                 config->line_start_marker > MARKER_NONE ||
                 config->line_stop_marker > MARKER_NONE || config->frame_marker > MARKER_NONE;
    if (config->line_start_marker == MARKER_NONE || (!stated->line_start_marker && !asked))
        return (struct scan){0};
    struct scan scan = stated->line_start_marker ? *stated : USUAL_SCAN;
    scan.line_start_marker = marker_in_force(config->line_start_marker, scan.line_start_marker);
    scan.line_stop_marker = marker_in_force(config->line_stop_marker, scan.line_stop_marker);
    scan.frame_marker = marker_in_force(config->frame_marker, scan.frame_marker);
    /* A marker that is left to `auto` gives way to one that is set. */
    if (config->frame_marker == MARKER_AUTO &&
        (scan.frame_marker == scan.line_start_marker || scan.frame_marker == scan.line_stop_marker))
        scan.frame_marker = 0;
    if (scan.line_stop_marker == scan.line_start_marker ||
        (config->line_stop_marker == MARKER_AUTO && scan.line_stop_marker == scan.frame_marker))
        scan.line_stop_marker = 0;
    /* Other pixels divide the same line. */
    double coarser = scan.width > 0 ? scan.width / set_or(config->width, scan.width) : 1;
    scan.pixel_s *= coarser;
    scan.pixel_um = set_or(config->pixel_um, coarser == 1 ? scan.pixel_um : 0);
    scan.width = (uint32_t)set_or(config->width, scan.width);
    scan.height = (uint32_t)set_or(config->height, scan.height);
    if (config->direction != SCAN_AS_STATED)
        scan.bidirectional = config->direction == SCAN_BOTH_WAYS;
    scan.shift_pixels = set_or(config->shift_pixels, scan.shift_pixels);
    scan.sine_percent = set_or(config->sine_percent, scan.sine_percent);
    return scan;
}
