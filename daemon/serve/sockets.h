/* The daemon's ZeroMQ sockets. */
#pragma once

#include "daemon/serve/access.h"
#include "daemon/serve/commands.h"

struct sockets {
    void *context, *gate, *control, *publish;
    const char *bound[2]; /* the endpoints to release */
};

/* Close them whether or not this succeeds. `settings` must outlive them. */
bool sockets_open(struct sockets *sockets, const struct settings *settings,
                  const struct access *access, struct notice *error);
void sockets_close(struct sockets *sockets);

/* Answers one request that waits on the control socket. */
void sockets_answer(struct sockets *sockets, const struct commands *commands);
