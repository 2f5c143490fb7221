/* What the run tells its users: events, and the warnings of `status`. The caller holds the lock. */
#pragma once

#include "daemon/run/run.h"

/* Queues an event for the main thread to publish, and announces a change. */
struct run_event *run_event(struct run *run, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* False if none is waiting. */
bool run_take_event(struct run *run, struct run_event *event);

void run_collect_warnings(struct run *run, struct notices *warnings);
/* An event for each warning that is new since the last call. */
void run_announce_warnings(struct run *run);
/* An event if there were gaps since the last call. */
void run_announce_losses(struct run *run);
