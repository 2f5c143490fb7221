/* Which addresses the daemon may listen on, and binding to them. */
#pragma once

#include "daemon/settings/settings.h"

/* Refuses a malformed endpoint, and one beyond loopback without CURVE or the opt-out. */
bool endpoints_check(const struct settings *settings, struct notice *error);
/* Whether one of them can be reached from other machines. */
bool endpoints_are_public(const struct settings *settings);

/* Refuses an endpoint that another daemon holds, which ZeroMQ alone does not for ipc://. */
bool endpoint_bind(void *socket, const char *key, const char *endpoint, struct notice *error);
/* Removes what an ipc:// endpoint leaves in the file system. */
void endpoint_release(const char *endpoint);
