#pragma once

#include "tools/client/client.h"
#include "tools/ctl/invocation.h"

/* Until a signal comes or `count` updates are shown. With --json, a line for each message. */
bool watch(struct client *client, const struct invocation *invocation, struct notice *error);
