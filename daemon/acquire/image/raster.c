#include "daemon/acquire/image/raster.h"

#include "daemon/acquire/image/config.h"

/* Half a second of a fast scan's photons, and a tenth of a channel's memory. */
static const size_t HELD_BYTES_MAX = 16 << 20;

static void hand_on(struct raster *raster, struct line *line)
{
    line->frame = raster->frame;
    if (line->row < raster->scan->height)
        raster->sink.take(raster->sink.context, line);
    else
        free(line);
}

/* `rows_up` is 0 if the held lines belong to the present frame. */
static void release(struct raster *raster, uint32_t rows_up)
{
    for (struct line *line; (line = line_pop(&raster->held));) {
        line->row -= rows_up;
        hand_on(raster, line);
    }
}

static uint32_t frame_lines(const struct raster *raster)
{
    return raster->frame_lines ? raster->frame_lines : raster->scan->height;
}

static void begin_unmarked_frame(struct raster *raster)
{
    raster->frame++;
    raster->next_row -= frame_lines(raster);
    raster->unmarked = raster->markers == 0;
    release(raster, frame_lines(raster));
}

/* An image of unknown width is square. */
static void settle_size(struct raster *raster, uint64_t lines)
{
    struct scan *scan = raster->scan;
    if (scan->height == 0 && lines <= IMAGE_SIDE_MAX)
        scan->height = (uint32_t)lines;
    if (scan->width == 0)
        scan->width = scan->height;
    while (scan->height > 0 && raster->lead.first) {
        if (raster->lead.last->row + 1 == scan->height)
            raster->sink.take(raster->sink.context, line_pop(&raster->lead));
        else
            line_queue_clear(&raster->lead);
    }
}

/* Until the height is known. A frame that is too large to hold is only measured. */
static void hold_unplaced(struct raster *raster, struct line *line)
{
    bool whole = raster->held.first || line->row == 0;
    line_push(&raster->held, line);
    if (!whole || raster->held.bytes > HELD_BYTES_MAX)
        line_queue_clear(&raster->held);
}

void raster_line(struct raster *raster, struct line *line, unsigned missed)
{
    if (raster->lost) {
        raster->dropped++;
        free(line);
        return;
    }
    settle_size(raster, raster->scan->frame_marker ? 0 : raster->scan->width);
    uint32_t end = frame_lines(raster);
    /* A pause at a frame's end is its flyback. */
    missed = end > 0 && raster->next_row == end ? 0 : missed;
    raster->lines += missed + 1;
    line->row = raster->next_row + missed;
    raster->next_row = line->row + 1;
    if (end == 0) {
        hold_unplaced(raster, line);
    } else if (line->row < end) {
        hand_on(raster, line);
    } else {
        line_push(&raster->held, line);
        if (raster->unmarked || !raster->scan->frame_marker || raster->next_row >= 2 * end ||
            raster->held.bytes > HELD_BYTES_MAX)
            begin_unmarked_frame(raster);
    }
}

/* Twice the lines mean a missed marker, and too few may be one frame that was cut short. */
static void learn_frame(struct raster *raster)
{
    uint64_t lines = raster->lines, height = raster->scan->height;
    if (lines < 2 * height &&
        (lines == raster->earlier || (!raster->frame_lines && lines >= height)))
        raster->frame_lines = (uint32_t)lines;
    raster->earlier = lines;
}

static void judge_lead(struct raster *raster)
{
    uint64_t lines = raster->lines, height = raster->scan->height;
    if (raster->markers == 0) {
        raster->lead_lines = lines;
        raster->lead_frames = raster->frame + 1;
    }
    uint64_t lead = raster->lead_lines;
    if (lead > 0 && (raster->markers == 0 || (raster->markers == 1 && !raster->lost)))
        raster->sink.judge_lead(raster->sink.context, raster->lead_frames,
                                raster->markers == 0 ? lead >= height
                                                     : lead == lines || lead == height ||
                                                           (lead > height && lead > lines));
}

void raster_frame_marker(struct raster *raster)
{
    /* Some scanners mark both ends of a frame. */
    if (raster->markers > 0 && raster->lines == 0 && !raster->lost)
        return;
    if (raster->markers > 0 && !raster->lost) {
        settle_size(raster, raster->lines);
        learn_frame(raster);
    } else if (raster->markers == 0 && raster->scan->height == 0) {
        raster->lead = raster->held;
        raster->held = (struct line_queue){0};
    }
    release(raster, 0);
    if (raster->scan->height > 0)
        judge_lead(raster);
    raster->markers++;
    raster->frame++;
    raster->lines = raster->next_row = 0;
    raster->lost = raster->unmarked = false;
}

void raster_break(struct raster *raster)
{
    if (raster->markers == 0 && raster->lines == 0)
        return;
    if (raster->scan->height == 0) {
        /* No frame lies between two markers. */
        if (raster->lead.first && raster->lead.last->row + 1 >= raster->lines)
            settle_size(raster, raster->lead.last->row + 1);
        settle_size(raster, raster->markers > 0 ? raster->lines : raster->scan->width);
        settle_size(raster, raster->lines);
        while (raster->held.first && raster->scan->height > 0) {
            struct line *line = line_pop(&raster->held);
            raster->frame += line->row > 0 && line->row % raster->scan->height == 0;
            line->row %= raster->scan->height;
            hand_on(raster, line);
        }
    } else if (raster->held.first && raster->markers == 0) {
        begin_unmarked_frame(raster);
    }
    release(raster, 0);
    raster->lost = true;
}
