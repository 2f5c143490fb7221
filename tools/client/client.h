/* A client of the daemon's public sockets; docs/protocol.md describes what travels on them. */
#pragma once

#include <jansson.h>

#include "tools/client/options.h"

struct client;
struct subscription;

/* Reads the key files and checks the endpoints, but contacts nobody. NULL if they are wrong. */
struct client *client_open(const struct client_options *options, struct notice *error);
/* Close its subscriptions first. */
void client_close(struct client *client);

/* Takes over `request`, and returns the reply, be it `"ok": false`. NULL if none came, with the
 * code `no-daemon`, `refused` (keys), `no-reply` or `bad-reply`. Any thread may call it. */
json_t *client_request(struct client *client, json_t *request, struct notice *error);
/* As client_request, and gives the reply's second frame, if it has one. The caller frees that. */
struct attachment {
    void *bytes;
    size_t size;
};
json_t *client_fetch(struct client *client, json_t *request, struct attachment *attached,
                     struct notice *error);
/* As client_request, but a reply with `"ok": false` becomes NULL and the daemon's own code and
 * text. */
json_t *client_command(struct client *client, json_t *request, struct notice *error);

struct client_message {
    char topic[32];
    json_t *body; /* the caller releases it; further frames are dropped */
};

/* `topics` are prefixes and end with NULL. It reconnects by itself. NULL if no publish endpoint
 * was given and the daemon does not tell it. */
struct subscription *client_subscribe(struct client *client, const char *const *topics,
                                      struct notice *error);
/* False if no well-formed message came in time, or a signal did. */
bool subscription_receive(struct subscription *subscription, double timeout_s,
                          struct client_message *message);
/* The ZeroMQ socket, for a caller that polls or monitors it itself. */
void *subscription_socket(struct subscription *subscription);
void subscription_close(struct subscription *subscription);
