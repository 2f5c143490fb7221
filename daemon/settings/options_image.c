/* Options of images. */
#include "daemon/settings/option.h"

static const char *const markers[] = {"auto", "none", "1", "2", "3", "4", NULL};
static const char *const directions[] = {"auto", "true", "false", NULL};

const struct option_spec image_options[] = {
    {"image.width", "auto", WHOLE(image.width, 1, IMAGE_SIDE_MAX), .keyword = "auto",
     .help = "Pixels in a line; `auto` is the file's, else the height. Setting a size or a marker "
             "declares a scan."},
    {"image.height", "auto", WHOLE(image.height, 1, IMAGE_SIDE_MAX), .keyword = "auto",
     .help = "Lines in a frame; `auto` is the file's, else as many as lie between frame markers."},
    {"image.line_start_marker", "auto", CHOICE(image.line_start_marker, markers),
     .help = "The marker that begins a line; `auto` is the file's, else 1. `none` makes no image."},
    {"image.line_stop_marker", "auto", CHOICE(image.line_stop_marker, markers),
     .help = "The marker that ends a line; `auto` is the file's, else 2."},
    {"image.frame_marker", "auto", CHOICE(image.frame_marker, markers),
     .help = "The marker between frames; `auto` is the file's, else 3."},
    {"image.bidirectional", "auto", CHOICE(image.direction, directions),
     .help = "Every second line runs backwards; `auto` is the file's, else false."},
    {"image.shift_pixels", "auto", REAL(image.shift_pixels, -IMAGE_SIDE_MAX, IMAGE_SIDE_MAX),
     .keyword = "auto",
     .help = "In a two-way scan, moves the backward lines to the right and the forward ones to the "
             "left, by half of this each; `auto` finds it from the image."},
    {"image.sine_percent", "auto", REAL(image.sine_percent, 0, 100), .keyword = "auto",
     .help = "The share of a sinusoidal scanner's swing that a line covers, or 0 for a linear "
             "one; `auto` is the file's, else 0."},
    {"image.pixel_um", "auto", REAL(image.pixel_um, 1e-6, 1e6), .keyword = "auto",
     .help = "The side of a pixel in the sample; `auto` is the file's, else unknown."},
    {"image.binning", "auto", WHOLE(image.binning, 1, BINNING_MAX), .keyword = "auto",
     .help = "The odd side of the square whose photons give a pixel's lifetime."},
    {"image.frames", "0", INTEGER(image.frames, 0, 1e6),
     .help = "The image holds only the last so many frames; 0 for all of the run."},
    {"image.interval_ms", "200", INTEGER(image.interval_ms, 10, 3.6e6),
     .help = "Time between live images."},
    {"image.region", "", LIST(image.region, -1e6, 1e6),
     .help = "A part of the image to analyse in full: x, y of two corners of a rectangle, or of "
             "each corner of a polygon."},
    {0},
};
