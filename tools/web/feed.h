/* Follows the daemon, through its absences and restarts. */
#pragma once

#include <stdatomic.h>

#include "tools/client/client.h"
#include "tools/web/latest.h"

/* Keeps `latest` current until `*stop` is set. False if an endpoint is unusable. */
bool feed_run(struct client *client, struct latest *latest, const atomic_bool *stop,
              struct notice *error);
