/* What the daemon tells systemd. Without a notification socket these functions do nothing. */
#pragma once

#include <jansson.h>

void supervisor_ready(void);
void supervisor_reloading(void);
void supervisor_stopping(void);
/* One line, from a `status` message. */
void supervisor_status(const json_t *status);
void supervisor_feed_watchdog(void);
