/* From a pixel's counts and blind times to its decay and exposure. */
#include <string.h>

#include "common/memory.h"
#include "daemon/acquire/image/pixel_store.h"

struct pixel_reader pixel_reader_open(struct pixels *pixels, unsigned channel)
{
    struct pixel_reader reader = {
        .pixels = pixels,
        .channel = channel,
        .copy = allocate(pixels->facts.width, 2 * sizeof(struct pixel) + sizeof(uint64_t))};
    pthread_mutex_lock(&pixels->lock);
    reader.plan = lane_of(pixels, channel)->plan;
    reader.clearings = pixels->clearings;
    pthread_mutex_unlock(&pixels->lock);
    return reader;
}

void pixel_reader_close(struct pixel_reader *reader)
{
    free(reader->copy);
}

/* Behind a router, the photons of all channels blind each. */
static void sum_channels(const struct pixels *pixels, uint32_t row, struct pixel *sums)
{
    memset(sums, 0, pixels->facts.width * sizeof *sums);
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        for (uint32_t x = 0; pixels->of[channel] && x < pixels->facts.width; x++) {
            const struct pixel *pixel = row_of(pixels, channel, row) + x;
            for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
                sums[x].counts[cell] += pixel->counts[cell];
                sums[x].wakings[cell] =
                    (int32_t)((uint32_t)sums[x].wakings[cell] + (uint32_t)pixel->wakings[cell]);
            }
            sums[x].turns += pixel->turns;
        }
}

/* `woken` is how much of each cell lies after a waking in it, on average. */
INLINED void expose(const struct pixel *pixel, uint64_t pulses, const float *woken, float *exposure)
{
    int64_t live = (int64_t)pulses - pixel->turns;
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        exposure[cell] = (float)live;
        live += (int64_t)pixel->wakings[cell] - pixel->counts[cell];
    }
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        float gained = (float)pixel->wakings[cell], spent = (float)(int32_t)pixel->counts[cell];
        float mean = exposure[cell] + (woken[cell] * gained - spent / 2);
        float least = spent > gained ? (spent - gained) / 2 : 0;
        mean = mean > least ? mean : least;
        /* Live pulses are used up exponentially: this is the logarithmic mean's second term. */
        float fall = (spent - gained) / (mean > gained ? mean : gained + 1);
        exposure[cell] = mean * (1 - fall * fall / 12);
    }
}

VECTORISED bool pixel_reader_row(struct pixel_reader *reader, uint32_t row,
                                 struct pixel_decay *decays, float *photons)
{
    struct pixels *pixels = reader->pixels;
    size_t width = pixels->facts.width;
    struct pixel *own = reader->copy, *blinding = pixels->shared ? own + width : own;
    uint64_t *pulses = (uint64_t *)(own + 2 * width);
    pthread_mutex_lock(&pixels->lock);
    bool same = pixels->clearings == reader->clearings;
    memcpy(own, row_of(pixels, reader->channel, row), width * sizeof *own);
    memcpy(pulses, pixels->pulses + row * width, width * sizeof *pulses);
    if (pixels->shared)
        sum_channels(pixels, row, blinding);
    pthread_mutex_unlock(&pixels->lock);

    /* A photon lies anywhere in its bin, but a waking at the start of one. */
    float woken[PIXEL_CELLS];
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        float bins = (float)(reader->plan.edges[cell + 1] - reader->plan.edges[cell]);
        woken[cell] = plan_blinds(&reader->plan) && bins > 0 ? (bins + 1) / (2 * bins) : 0.5F;
    }
    for (size_t x = 0; x < width; x++) {
        uint64_t sum = own[x].unused;
        for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
            decays[x].counts[cell] = (float)(int32_t)own[x].counts[cell];
            sum += own[x].counts[cell];
        }
        photons[x] = (float)sum;
        expose(&blinding[x], pulses[x], woken, decays[x].exposure);
        for (size_t cell = 0; cell < PIXEL_CELLS; cell++)
            decays[x].exposure[cell] *= pixels->pulse_worth;
    }
    return same;
}
