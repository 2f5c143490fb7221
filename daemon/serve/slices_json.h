/* Slices as the JSON of docs/slices.md. */
#pragma once

#include <jansson.h>

#include "daemon/pipeline/slice_log.h"

enum {
    SLICES_PER_MESSAGE = 50000 /* some 8 MB of text */
};

/* Of one channel, from index `from` on, and `most` at most; none if it has had no photon. */
struct slice_page {
    unsigned channel;
    size_t count;
    struct slice *slices; /* for the caller to free */
    bool more;
};
struct slice_page slice_page_of(const struct slice_log *log, unsigned channel, uint64_t from,
                                size_t most);

/* A new list. */
json_t *slices_to_json(const struct slice_page *page);
