/* HTTP. Each connection has its own thread, so a slow browser holds up no other. */
#pragma once

#include "tools/web/routes.h"

struct server;

/* Takes over the listening `socket`. `site` must outlive the server. NULL on failure. */
struct server *server_start(int socket, const struct site *site);
void server_stop(struct server *server);
