/* Where the display listens, and who may talk to it. */
#pragma once

#include <stdbool.h>

#include "common/notice.h"

struct listener {
    int socket;
    bool loopback;
    char url[96];
};

/* `address` is HOST:PORT or [IPv6]:PORT; port 0 takes a free one. The error's code is `usage` if
 * it is malformed. */
bool listener_open(struct listener *listener, const char *address, struct notice *error);

/* Whether a Host header names this computer in a way that no DNS server can change. Any port will
 * do, as an SSH tunnel may come from another. */
bool host_is_loopback(const char *host);
/* Whether an Origin header is that of a page loaded from `host`. */
bool origin_is_host(const char *origin, const char *host);
