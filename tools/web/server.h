/* HTTP. Each connection has its own thread, so a slow browser holds up no other. */
#pragma once

#include "tools/web/routes.h"

struct MHD_Daemon;

/* Takes over the listening `socket`. `site` must outlive the server. NULL on failure. */
struct MHD_Daemon *server_start(int socket, struct site *site);
void server_stop(struct MHD_Daemon *server);
