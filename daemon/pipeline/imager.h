/* The pipeline's part for scans: records to lines to pixels. It keeps the latest lines, so that it
 * can count them again when the guard, the settings or the region change. */
#pragma once

#include "daemon/acquire/image/pixels.h"
#include "daemon/acquire/ingest.h"
#include "daemon/estimate/result.h"
#include "daemon/settings/settings.h"

struct imager;

/* `ingest` hands it the records, and must outlive it. */
struct imager *imager_create(struct ingest *ingest);
void imager_destroy(struct imager *imager);
void imager_configure(struct imager *imager, const struct settings *settings);
void imager_restart(struct imager *imager, bool resumed);
/* After the ingest has begun that stream. */
void imager_begin(struct imager *imager, const struct stream_info *info);
/* The most records that the ingest may count before imager_advance is told; SIZE_MAX if there is
 * no scan. The cells are planned at these places, which do not depend on the blocks. */
size_t imager_room(const struct imager *imager);
void imager_advance(struct imager *imager, size_t records);
void imager_break(struct imager *imager);
void imager_warn(const struct imager *imager, struct notices *warnings);

/* What a reading has of a scan. The pixels are not copied, and go on counting while the run does.
 */
struct scan_view {
    uint64_t channels; /* a bit for each that has an image */
    struct pixels *pixels[CHANNELS_MAX];
    struct image_facts facts[CHANNELS_MAX];
    double binning;
    struct number_list outline; /* of the region, if there is one */
    uint64_t region_frames;
};

/* Fills a view that is zeroed. */
void imager_view(struct imager *imager, struct scan_view *view);
void scan_view_release(struct scan_view *view);
/* Where that view has a region. Release it with snapshot_free. */
void imager_region_snapshot(struct imager *imager, unsigned channel, struct snapshot *snapshot);
