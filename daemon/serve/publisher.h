/* The published messages, and the latest result of each channel. It never waits for a subscriber.
 * Results come from the estimator's thread, slices from the slicer's, all else from the main
 * thread. */
#pragma once

#include <jansson.h>

#include "daemon/run/threads.h"
#include "daemon/serve/sockets.h"

struct publisher;

struct publisher *publisher_create(struct sockets *sockets, const char *instrument);
void publisher_destroy(struct publisher *publisher);

void publisher_send_result(struct publisher *publisher, const struct result_origin *origin,
                           const struct snapshot *snapshot, const struct result *result);
/* Takes over both. */
void publisher_send_image(struct publisher *publisher, const struct result_origin *origin,
                          struct picture *picture, json_t *region);
/* The `deliver` of a slicer_job, whose context is the publisher. */
void publisher_send_slices(void *context, uint64_t run_number, const struct slice_log *log,
                           unsigned channel, uint64_t from);
/* Takes over `status`. */
void publisher_send_status(struct publisher *publisher, json_t *status, uint64_t run_number);
void publisher_send_event(struct publisher *publisher, const struct run_event *event);

/* Allocated JSON text; NULL if there is no result for those counts. */
char *publisher_latest_result(struct publisher *publisher, struct decay_key key, uint64_t zeroings);

/* An `image` message: JSON text, and its floats after it in the same allocation. */
struct image_message {
    char *text; /* NULL: there is none */
    const void *values;
    size_t size;
};

/* The caller frees its text. */
struct image_message publisher_latest_image(struct publisher *publisher, struct decay_key key,
                                            uint64_t zeroings);

/* The fields of the reply to `histogram`. */
json_t *histogram_reply(const struct snapshot *snapshot);
