/* The photons of a part of the image, at their full resolution. The stretches of each line that lie
 * in it are joined into a stream of their own, which is counted like any other. */
#pragma once

#include "daemon/acquire/image/pixels.h"
#include "daemon/acquire/ingest.h"

/* From `first` up to `end`. */
struct span {
    uint32_t first, end;
};

enum {
    SPANS_MAX = NUMBER_LIST_MAX / 4
};

/* The pixels of a row whose centres lie inside `outline`, from left to right. Returns how many. */
size_t region_spans(const struct number_list *outline, uint32_t row, uint32_t width,
                    struct span spans[SPANS_MAX]);

struct region;

/* `info` describes the whole stream. The last two are as for ingest_set_planner. */
struct region *region_create(const struct number_list *outline, const struct stream_info *info,
                             interval_planner *planner, double guard_ns);
void region_destroy(struct region *region);
/* After `pixels` has had the line. */
void region_add_line(struct region *region, const struct pixels *pixels, const struct line *line);
uint64_t region_frames(const struct region *region);
/* Release it with snapshot_free. */
void region_snapshot(struct region *region, unsigned channel, struct snapshot *snapshot);
