/* What requests and subscriptions share. */
#pragma once

#include "common/keys.h"
#include "tools/client/client.h"

struct client {
    struct client_options options;
    void *context;
    bool curve;
    char server_key[KEY_LENGTH + 1], public_key[KEY_LENGTH + 1], secret_key[KEY_LENGTH + 1];
};

/* With the client's keys; closing it drops what it has not sent. NULL on failure. */
void *connection_socket(const struct client *client, int type, struct notice *error);
bool connection_connect(void *socket, const char *endpoint, struct notice *error);
/* A socket that reports the ZMQ_EVENT_ bits in `events`. NULL on failure. */
void *connection_monitor(const struct client *client, void *socket, int events,
                         struct notice *error);
/* 0 if none is waiting. */
unsigned connection_next_event(void *monitor);
/* Before `socket` is closed. `monitor` may be NULL. */
void connection_close_monitor(void *socket, void *monitor);
/* The next frame as a JSON object; NULL if it is none. The frame after a reply goes to `attached`
 * unless that is NULL, and all others are dropped. */
json_t *connection_receive_object(void *socket, struct attachment *attached);
