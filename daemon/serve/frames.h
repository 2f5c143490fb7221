#pragma once

#include <stdbool.h>
#include <zmq.h>

/* Whether the message last received from has further frames. */
static inline bool more_frames(void *socket)
{
    int more = 0;
    size_t size = sizeof more;
    zmq_getsockopt(socket, ZMQ_RCVMORE, &more, &size);
    return more;
}
