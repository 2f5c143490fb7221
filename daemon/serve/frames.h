/* A whole ZeroMQ message. */
#pragma once

#include <stdbool.h>
#include <zmq.h>

#include "common/memory.h"

struct frames {
    size_t count;
    zmq_msg_t *items;
};

/* False if no message waits. */
static inline bool frames_receive(void *socket, struct frames *frames)
{
    *frames = (struct frames){0};
    zmq_msg_t frame;
    zmq_msg_init(&frame);
    for (size_t room = 0; zmq_msg_recv(&frame, socket, ZMQ_DONTWAIT) >= 0; zmq_msg_init(&frame)) {
        if (frames->count == room)
            frames->items =
                reallocate(frames->items, frames->count, room += room + 4, sizeof frame);
        frames->items[frames->count++] = frame;
        if (!zmq_msg_more(&frame))
            break;
    }
    return frames->count > 0;
}

static inline void frames_free(struct frames *frames)
{
    for (size_t i = 0; i < frames->count; i++)
        zmq_msg_close(&frames->items[i]);
    free(frames->items);
}
