/* Every pixel's photons and blind times, in a few cells of the period. It has a lock of its own,
 * held for one line or one row, so that an image is read while it is being counted. */
#pragma once

#include "common/processor.h"
#include "common/values.h"
#include "daemon/acquire/image/line.h"
#include "drivers/scan.h"

enum {
    /* At 8 bytes each, a 512 x 512 image takes 70 MiB. Narrow where the decay is steep, they keep
     * nearly all that its lifetime can be told by. */
    PIXEL_CELLS = 32
};

/* How one channel's photons are sorted, or those of all that share a dead time. */
struct pixel_plan {
    uint32_t edges[PIXEL_CELLS + 1]; /* in bins; the last cell also takes all that lies beyond */
    /* A photon is used only if the one before it lies in a bin at least this far back, and no time
     * nearer to a photon is exposure. 0: all are used, and all time is. */
    double blind_bins;
    bool until_sync; /* and the rest of its pulse is blind in any case */
    double period_bins;
    double pulses; /* of the whole decay: counted, stated, or 1 */
};

/* The time after its pulse from which a photon in `bin` no longer blinds. */
int64_t pixel_plan_ready(const struct pixel_plan *plan, uint32_t bin);

struct pixels;

/* `scan` has a size. With `shared`, the plan of channel 0 serves all. Until a channel has a plan,
 * its cells divide `bins` evenly and it is never blind. */
struct pixels *pixels_create(const struct scan *scan, bool shared, uint32_t bins);
struct pixels *pixels_retain(struct pixels *pixels);
/* Frees it if nobody else has retained it. */
void pixels_release(struct pixels *pixels);

/* For the thread that counts. */

/* Another shift, and new edges, need a pixels_clear. */
void pixels_set_shift(struct pixels *pixels, const struct scan *scan);
void pixels_follow(struct pixels *pixels, unsigned channel, const struct pixel_plan *plan);
/* Its edges are all 0 until the channel has had a plan or a photon. */
const struct pixel_plan *pixels_plan(const struct pixels *pixels, unsigned channel);
/* `sign` is -1 to take out a line that was added under the same plans. */
void pixels_add_line(struct pixels *pixels, const struct line *line, int sign);
/* For a ready-made image of one channel, whose pixels share the plan's pulses evenly. */
void pixels_begin_still(struct pixels *pixels, unsigned channel, const struct pixel_plan *plan);
void pixels_add_still(struct pixels *pixels, unsigned channel, uint32_t x, uint32_t y, uint32_t bin,
                      uint32_t photons);
void pixels_clear(struct pixels *pixels);
void pixels_clear_row(struct pixels *pixels, uint32_t row);
bool pixels_runs_backwards(const struct pixels *pixels, const struct line *line);
/* The pulse at which a line has crossed so many pixels. */
int64_t pixels_boundary(const struct pixels *pixels, const struct line *line, uint32_t crossed);

struct pixels_facts {
    uint32_t width, height;
    uint64_t frames;
    uint64_t channels, left_out; /* a bit for each that has an image, or found no memory for one */
    uint64_t photons[CHANNELS_MAX];
    bool full; /* a count would overflow, so no more are added */
};

const struct pixels_facts *pixels_facts(const struct pixels *pixels);

/* For any thread. */

/* What a pixel, or several together, are fitted by. */
struct pixel_decay {
    float counts[PIXEL_CELLS], exposure[PIXEL_CELLS];
};

_Static_assert(PIXEL_CELLS == 32, "the cells are four vectors of eight");
typedef float eight_cells __attribute__((vector_size(32), aligned(4), may_alias));

/* These add in the same order with any vector instructions. */
INLINED float sum_of_eight(const eight_cells *cells)
{
    typedef float four_cells __attribute__((vector_size(16), aligned(4), may_alias));
    four_cells sum = ((const four_cells *)cells)[0] + ((const four_cells *)cells)[1];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

INLINED float sum_of_cells(const float *values)
{
    const eight_cells *v = (const eight_cells *)values, sum = (v[0] + v[1]) + (v[2] + v[3]);
    return sum_of_eight(&sum);
}

INLINED float dot_of_cells(const float *one, const float *other)
{
    const eight_cells *a = (const eight_cells *)one, *b = (const eight_cells *)other;
    eight_cells sum = (a[0] * b[0] + a[1] * b[1]) + (a[2] * b[2] + a[3] * b[3]);
    return sum_of_eight(&sum);
}

struct pixel_reader {
    struct pixels *pixels;
    unsigned channel;
    struct pixel_plan plan;
    uint64_t clearings;
    void *copy;
};

struct pixel_reader pixel_reader_open(struct pixels *pixels, unsigned channel);
void pixel_reader_close(struct pixel_reader *reader);
/* Fills a row of each; `photons` are all that fell in a pixel. False if the image has been cleared
 * since the reader was opened. */
bool pixel_reader_row(struct pixel_reader *reader, uint32_t row, struct pixel_decay *decays,
                      float *photons);
