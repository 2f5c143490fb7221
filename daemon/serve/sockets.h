/* The daemon's ZeroMQ sockets and their clients. Nothing here waits for a client.
 * Any thread may publish; all else is for one thread. */
#pragma once

#include "daemon/serve/access.h"

struct sockets;
/* One request, and where its reply goes. */
struct caller;

/* NULL if an endpoint cannot be had. Copies what it needs of its arguments. */
struct sockets *sockets_open(const struct settings *settings, const struct access *access,
                             struct notice *error);
/* Requests that have no reply yet get none, and their callers are freed. */
void sockets_close(struct sockets *sockets);

/* Admits new clients and waits, at most until there is a request or one of `fds` is readable.
 * Returns a bit for each of those that is. Call it often: no client connects without it. */
unsigned sockets_wait(struct sockets *sockets, const int *fds, size_t count, double timeout_s);

/* The next request, or NULL. `*text` lasts until the reply; it is NULL for a request of several
 * frames. A client's further requests are held back until this one has its reply. */
struct caller *sockets_receive(struct sockets *sockets, const void **text, size_t *size);
/* Once for each caller, at any later time. The client may be gone. `data` is a second frame, or
 * NULL. */
void sockets_reply(struct sockets *sockets, struct caller *caller, const char *reply,
                   const void *data, size_t data_size);

/* `data` is a third frame, or NULL. A subscriber that falls too far behind is cut off. */
void sockets_publish(struct sockets *sockets, const char *topic, const char *text, const void *data,
                     size_t data_size);

/* Replaces the keys that are admitted, and cuts off the clients of all others. */
void sockets_allow(struct sockets *sockets, const struct key_list *allowed);

/* A line for the log about clients that were refused or cut off, now and then. */
bool sockets_take_complaint(struct sockets *sockets, struct notice *complaint);
