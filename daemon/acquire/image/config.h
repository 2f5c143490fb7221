/* The settings of images. NAN stands for `auto`; docs/settings.md describes each. */
#pragma once

#include "common/notice.h"
#include "common/values.h"
#include "drivers/scan.h"

enum {
    IMAGE_SIDE_MAX = 8192,
    IMAGE_PIXELS_MAX = 2048 * 2048,        /* 1.1 GiB for a channel */
    ALL_PIXELS_MAX = 2 * IMAGE_PIXELS_MAX, /* of all channels together */
    BINNING_MAX = 31,
};

/* Marker n is MARKER_NONE + n. */
enum marker_choice {
    MARKER_AUTO,
    MARKER_NONE,
};

enum scan_direction {
    SCAN_AS_STATED,
    SCAN_BOTH_WAYS,
    SCAN_ONE_WAY,
};

struct image_config {
    double width, height;
    enum scan_direction direction;
    enum marker_choice line_start_marker, line_stop_marker, frame_marker;
    double shift_pixels, sine_percent, pixel_um;
    double binning;
    int64_t frames, interval_ms;
    struct number_list region;
};

bool image_config_check(const struct image_config *config, struct notice *error);
bool image_size_allowed(double width, double height);

/* What the source states, with the settings laid over it. There is a scan if the source states
 * one, or if a size or a marker is set. */
struct scan scan_in_force(const struct image_config *config, const struct scan *stated);
