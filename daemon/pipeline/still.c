#include "daemon/pipeline/still.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/acquire/image/region.h"
#include "daemon/estimate/image/cells.h"

struct still still_of(const struct curve *curve)
{
    const struct pixel_counts *image = &curve->image;
    struct still still = {*image, curve->turned, 1, NULL};
    still.counts.items = duplicate(image->items, image->count, sizeof *image->items);
    double photons = 0, counts = 0;
    for (size_t bin = 0; bin < curve->bins; bin++)
        photons += curve->counts[bin];
    for (size_t i = 0; i < image->count; i++)
        counts += image->items[i].photons;
    still.scale = photons / counts;
    return still;
}

void still_free(struct still *still)
{
    free(still->counts.items);
    pixels_release(still->pixels);
    *still = (struct still){0};
}

struct place {
    size_t next;
    uint64_t index;
    uint32_t x, y, bin, photons;
};

/* Passes over the padding. */
static bool go_on(const struct still *still, struct place *place)
{
    const struct pixel_counts *image = &still->counts;
    while (place->next < image->count) {
        struct pixel_count item = image->items[place->next++];
        place->index += item.skip;
        uint64_t pixel = place->index / image->bins;
        uint32_t bin = (uint32_t)(place->index % image->bins);
        place->x = (uint32_t)(pixel % image->stride);
        place->y = (uint32_t)(pixel / image->stride);
        place->bin = still->turned ? image->bins - 1 - bin : bin;
        place->photons = (uint32_t)fmin(item.photons * still->scale + 0.5, UINT16_MAX);
        if (place->x < image->width && place->y < image->height)
            return true;
    }
    return false;
}

void still_count(struct still *still, const struct pileup_config *config,
                 const struct snapshot *whole)
{
    unsigned channel = whole->key.channel;
    struct pixel_plan plan = plan_cells(config, whole, NULL);
    struct scan scan = {.width = still->counts.width, .height = still->counts.height};
    pixels_release(still->pixels);
    still->pixels = NULL;
    still->pixels = pixels_create(&scan, false, still->counts.bins);
    pixels_begin_still(still->pixels, channel, &plan);
    for (struct place place = {0}; go_on(still, &place);)
        pixels_add_still(still->pixels, channel, place.x, place.y, place.bin, place.photons);
}

void still_cut(const struct still *still, const struct number_list *outline, struct snapshot *decay)
{
    uint32_t width = still->counts.width, height = still->counts.height;
    bool *inside = allocate((size_t)width * height, sizeof *inside);
    double share = 0;
    for (uint32_t y = 0; y < height; y++) {
        struct span spans[SPANS_MAX];
        for (size_t i = region_spans(outline, y, width, spans); i-- > 0;) {
            memset(inside + (size_t)y * width + spans[i].first, true,
                   spans[i].end - spans[i].first);
            share += (spans[i].end - spans[i].first) / ((double)width * height);
        }
    }
    memset(decay->counts, 0, decay->bins * sizeof *decay->counts);
    decay->photons = 0;
    for (struct place place = {0}; go_on(still, &place);)
        if (inside[(size_t)place.y * width + place.x] && place.bin < decay->bins) {
            decay->counts[place.bin] += place.photons;
            decay->photons += place.photons;
        }
    decay->pulses = (uint64_t)(share * (double)decay->pulses);
    decay->duration_s *= share;
    free(inside);
}
