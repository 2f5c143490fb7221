#include "drivers/formats/pixel_counts.h"

#include "common/memory.h"

bool pixel_counts_add(struct pixel_counts *image, uint64_t index, uint64_t photons, size_t *room)
{
    while (photons > 0) {
        if (*room == 0)
            return false;
        --*room;
        if (image->count == image->capacity) {
            image->capacity += image->capacity / 2 + 1024;
            image->items = allocated(realloc(image->items, image->capacity * sizeof *image->items));
        }
        uint64_t skip = index - image->reached < UINT16_MAX ? index - image->reached : UINT16_MAX;
        uint64_t taken = image->reached + skip < index ? 0
                         : photons < UINT16_MAX        ? photons
                                                       : UINT16_MAX;
        image->items[image->count++] = (struct pixel_count){(uint16_t)skip, (uint16_t)taken};
        image->reached += skip;
        photons -= taken;
    }
    return true;
}
