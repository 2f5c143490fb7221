/* The decays of a ready-made image, without their zeros. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Go on by so many values, and add so many photons to the one reached. */
struct pixel_count {
    uint16_t skip, photons;
};

/* The values lie by row, column and bin. No image when zeroed. */
struct pixel_counts {
    uint32_t width, height;
    uint32_t stride, bins; /* pixels in a stored row, and values in a pixel */
    uint64_t reached;
    size_t count, capacity;
    struct pixel_count *items;
};

/* `index` must not fall. False if that would take more than `*room` items, which it lowers. */
bool pixel_counts_add(struct pixel_counts *image, uint64_t index, uint64_t photons, size_t *room);
