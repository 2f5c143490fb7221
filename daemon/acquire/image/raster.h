/* Gives each line its row and frame, whatever frame markers are missing and however many lines a
 * frame really has. */
#pragma once

#include "daemon/acquire/image/line.h"
#include "drivers/scan.h"

struct raster_sink {
    /* Takes over a line whose row lies within the image. */
    void (*take)(void *context, struct line *line);
    /* The lines before the first frame marker are handed on as if the run began with a frame.
     * This says whether, as it later seems, it did. `frame` is the first after them. */
    void (*judge_lead)(void *context, uint64_t frame, bool whole);
    void *context;
};

/* Ready when zeroed but for the first two. */
struct raster {
    struct scan *scan; /* an unknown size is filled in before the first line is handed on */
    struct raster_sink sink;

    uint64_t frame;
    uint32_t next_row;
    uint32_t frame_lines;    /* as the markers have shown; 0: not yet */
    uint64_t markers;        /* of frames */
    uint64_t lines, earlier; /* since the last marker, and between the two before */
    uint64_t dropped;        /* lines, for want of a marker after a gap */
    uint64_t lead_lines, lead_frames;
    bool unmarked; /* a frame has ended with no marker, and none was ever seen */
    bool lost;     /* there was a gap since the last marker */
    /* Beyond the frame's end: they are extra lines if a marker comes soon, else the next frame. */
    struct line_queue held;
    struct line_queue lead; /* from before the first marker, while the height is unknown */
};

/* Takes over `line`, before which `missed` lines went by unmarked. */
void raster_line(struct raster *raster, struct line *line, unsigned missed);
void raster_frame_marker(struct raster *raster);
/* The stream ends, or goes on at an unknown place. */
void raster_break(struct raster *raster);
