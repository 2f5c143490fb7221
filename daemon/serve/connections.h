/* The clients' connections, beneath ZeroMQ, which by itself can neither limit nor close them. */
#pragma once

#include <stdint.h>

#include "daemon/serve/frames.h"

enum {
    /* Every connection's descriptor is below this. It is the usual limit of a process. */
    DESCRIPTORS_MAX = 1024
};

struct connection {
    int fd;
    uint64_t cookie; /* tells it from a later one with the same descriptor; 0 if unknown */
};

struct connection connection_of(const zmq_msg_t *frame);
bool connection_is_open(struct connection connection);
/* Whether it takes no more bytes until its client has read some. */
bool connection_is_full(struct connection connection);
/* Drops what waits to be sent. The client's ZeroMQ will try to connect again. */
void connection_cut(struct connection connection);

/* Whether a client was turned away for want of descriptors since the last call. */
bool connections_ran_out(void);
