/* Who may connect: anyone who can reach the sockets, or with CURVE the listed keys alone. */
#pragma once

#include "common/keys.h"
#include "daemon/serve/frames.h"
#include "daemon/settings/settings.h"

struct access {
    char secret_key[KEY_LENGTH + 1]; /* "": no CURVE */
    struct key_list allowed;
};

/* Reads the key files that the settings name. */
bool access_load(struct access *access, const struct settings *settings, struct notice *error);

/* The socket on which ZeroMQ asks about each new connection. Open it before any other. */
void *access_open_gate(void *context);
void access_protect(const struct access *access, void *socket);
/* Answers one question that waits at the gate. `refusal` is filled if the answer was no. */
void access_answer(const struct access *access, void *gate, struct notice *refusal);

/* The public key of the client that sent the frame; "" without CURVE. */
const char *access_key_of(const zmq_msg_t *frame);
bool access_allows(const struct access *access, const char *key);
