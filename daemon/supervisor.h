/* What the daemon tells systemd. Without a notification socket these functions do nothing. */
#pragma once

#include "daemon/run/run.h"

void supervisor_ready(void);
void supervisor_reloading(void);
void supervisor_stopping(void);
/* With the run's lock. */
void supervisor_describe(struct run *run, char *line, size_t size);
void supervisor_status(const char *line);
/* Feeds the watchdog only if every stage of the pipeline has moved since it was last fed. */
void supervisor_watchdog(struct run *run);
