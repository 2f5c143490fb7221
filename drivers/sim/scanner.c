#include "drivers/sim/scanner.h"

#include <math.h>

#include "common/memory.h"

static const double BAND_GAINS[] = {1.0 / 40, 1.0 / 4, 1};
static const double SHAPE_TAU_SCALE = 1.0 / 3;
static const double PIXEL_UM = 0.2;

/* In pulses. */
struct timing {
    uint64_t pixel, flyback, line, frame;
};

static uint64_t height_of(const struct sim_config *config)
{
    return (uint64_t)(config->scan_height > 0 ? config->scan_height : config->scan_width);
}

static struct timing timing_of(const struct sim_config *config)
{
    uint64_t width = (uint64_t)config->scan_width;
    /* Longer pixels would let a frame's pulses overflow. */
    uint64_t pixel = (uint64_t)fmin(fmax(round(config->pixel_s * 1e9 / config->period_ns), 1), 1e9);
    uint64_t flyback = (1 + width / 8) * pixel, line = flyback + width * pixel;
    return (struct timing){pixel, flyback, line, (height_of(config) + 1) * line};
}

static bool scans(const struct sim_config *config)
{
    return config->scan_width > 0;
}

struct scan sim_scan(const struct sim_config *config)
{
    if (!scans(config))
        return (struct scan){0};
    struct scan scan = USUAL_SCAN;
    scan.width = (uint32_t)config->scan_width;
    scan.height = (uint32_t)height_of(config);
    scan.bidirectional = config->scan_bidirectional;
    scan.pixel_um = PIXEL_UM;
    scan.pixel_s = (double)timing_of(config).pixel * config->period_ns * 1e-9;
    return scan;
}

/* A disc in the upper half of each band, and a bar across the lower half. */
static struct sim_spot pattern(double x, double y, double width, double height)
{
    size_t bands = LENGTH(BAND_GAINS);
    double band_width = width / (double)bands;
    double band = floor(x / band_width);
    bool in_disc = hypot(x - (band + 0.5) * band_width, y - 0.3 * height) <
                   fmin(0.4 * band_width, 0.25 * height);
    bool in_bar = y >= 0.625 * height && y < 0.875 * height;
    return (struct sim_spot){BAND_GAINS[(size_t)band], in_disc || in_bar ? SHAPE_TAU_SCALE : 1, 0};
}

struct sim_spot sim_spot_at(const struct sim_config *config, uint64_t pulse)
{
    if (!scans(config))
        return (struct sim_spot){1, 1, SIM_NEVER};
    struct timing timing = timing_of(config);
    uint64_t row = pulse % timing.frame / timing.line, along = pulse % timing.line;
    uint64_t end = pulse - along % timing.pixel + timing.pixel;
    /* The beam is not blanked: the flyback sees the dim band. */
    if (along < timing.flyback || row == height_of(config))
        return (struct sim_spot){BAND_GAINS[0], 1, end};
    uint64_t column = (along - timing.flyback) / timing.pixel;
    if (config->scan_bidirectional && row % 2)
        column = (uint64_t)config->scan_width - 1 - column;
    struct sim_spot spot = pattern((double)column + 0.5, (double)row + 0.5,
                                   (double)config->scan_width, (double)height_of(config));
    spot.end = end;
    return spot;
}

struct sim_marker sim_scan_marker(const struct sim_config *config, uint64_t pulse)
{
    if (!scans(config))
        return (struct sim_marker){SIM_NEVER, 0};
    struct timing timing = timing_of(config);
    struct scan scan = USUAL_SCAN;
    uint64_t row = pulse % timing.frame / timing.line, along = pulse % timing.line;
    uint64_t line = pulse - along;
    if (along == 0 && row > 0)
        return (struct sim_marker){line, marker_bit(scan.line_stop_marker)};
    if (along > timing.flyback)
        return row < height_of(config)
                   ? (struct sim_marker){line + timing.line, marker_bit(scan.line_stop_marker)}
                   : (struct sim_marker){line + timing.line + timing.flyback,
                                         marker_bit(scan.line_start_marker)};
    return (struct sim_marker){
        line + timing.flyback,
        marker_bit(row < height_of(config) ? scan.line_start_marker : scan.frame_marker)};
}
