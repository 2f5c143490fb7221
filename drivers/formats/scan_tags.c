#include "drivers/formats/scan_tags.h"

#include <math.h>

#include "common/memory.h"

enum {
    IMAGE_MODE = 3 /* as a submode, and as dimensions */
};

#define AT(member) offsetof(struct stated_scan, member)

void stated_scan_take(struct stated_scan *stated, const struct tag *tag)
{
    static const struct {
        const char *name;
        size_t offset;
    } fields[] = {
        {"Measurement_SubMode", AT(submode)},
        {"ImgHdr_Dimensions", AT(dimensions)},
        {"ImgHdr_LineStart", AT(line_start)},
        {"ImgHdr_LineStop", AT(line_stop)},
        {"ImgHdr_Frame", AT(frame)},
        {"ImgHdr_PixX", AT(width)},
        {"ImgHdr_PixY", AT(height)},
        {"ImgHdr_BiDirect", AT(bidirectional)},
        {"ImgHdr_SinCorrection", AT(sine_percent)},
        {"ImgHdr_PixResol", AT(pixel_um)},
        {"ImgHdr_TimePerPixel", AT(pixel_ms)},
    };
    for (size_t i = 0; i < LENGTH(fields); i++)
        if (tag_is(tag, fields[i].name))
            memcpy((char *)stated + fields[i].offset, &tag->number, sizeof tag->number);
}

static double within(double value, double most)
{
    return value > 0 && value <= most ? value : 0;
}

struct scan stated_scan_settle(const struct stated_scan *stated)
{
    bool is_image = isnan(stated->dimensions)
                        ? stated->submode == IMAGE_MODE ||
                              (isnan(stated->submode) && !isnan(stated->line_start))
                        : stated->dimensions == IMAGE_MODE;
    if (!is_image)
        return (struct scan){0};
    struct scan scan = USUAL_SCAN;
    /* Imspector counts the markers from 0. For all others 0 means none, which a line start is not.
     */
    bool from_zero = stated->line_start == 0;
    if (within(stated->line_start + from_zero, MARKERS_MAX) >= 1) {
        scan.line_start_marker = (unsigned)(stated->line_start + from_zero);
        scan.line_stop_marker = (unsigned)within(stated->line_stop + from_zero, MARKERS_MAX);
        scan.frame_marker = (unsigned)within(stated->frame + from_zero, MARKERS_MAX);
    }
    scan.width = (uint32_t)fmin(within(stated->width, INFINITY), INT32_MAX);
    scan.height = (uint32_t)fmin(within(stated->height, INFINITY), INT32_MAX);
    scan.bidirectional = stated->bidirectional != 0;
    scan.sine_percent = within(stated->sine_percent, 100);
    scan.pixel_um = is_plausible_time(stated->pixel_um) ? stated->pixel_um : 0;
    scan.pixel_s = is_plausible_time(stated->pixel_ms * 1e6) ? stated->pixel_ms * 1e-3 : 0;
    return scan;
}
