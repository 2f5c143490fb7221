#include "daemon/acquire/window.h"

#include <stdlib.h>

void window_destroy(struct window *window)
{
    if (!window)
        return;
    tally_free(&window->total);
    for (size_t i = 0; i < WINDOW_SLICES; i++)
        tally_free(&window->slices[i]);
    free(window);
}

void window_add(struct window *window, const struct tally *more)
{
    tally_add(&window->total, more);
    tally_add(&window->slices[window->newest], more);
}

void window_slide(struct window *window)
{
    window->newest = (window->newest + 1) % WINDOW_SLICES;
    tally_subtract(&window->total, &window->slices[window->newest]);
    tally_clear(&window->slices[window->newest]);
    /* Summed afresh, so that rounding errors do not pile up over weeks. */
    window->total.duration_s = 0;
    for (size_t i = 0; i < WINDOW_SLICES; i++)
        window->total.duration_s += window->slices[i].duration_s;
}

void window_describe_rate(const struct window *window, struct snapshot *snapshot)
{
    for (size_t age = 1; age <= WINDOW_SLICES; age++) {
        const struct tally *slice = &window->slices[(window->newest + age) % WINDOW_SLICES];
        if (slice->duration_s > 0)
            snapshot->slices[snapshot->slice_count++] =
                (struct rate_slice){tally_photons(slice, snapshot->key), slice->duration_s};
    }
}
