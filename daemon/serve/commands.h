/* Carries out control requests and reloads, in the main thread. */
#pragma once

#include "daemon/run/keeper.h"
#include "daemon/serve/archive_run.h"
#include "daemon/serve/status.h"

struct commands {
    struct station *station;
    struct keeper *keeper;
    struct archive *archive;
    struct sockets *sockets;
    struct publisher *publisher;
    struct status_meter *meter;
    const struct settings_origin *origin;

    /* Zero at first. */
    struct call *calls;
    struct loading *loading; /* one at a time */
};

/* Takes the request that waits, if any, and moves every call on as far as it goes. */
void commands_serve(struct commands *commands);
void commands_reload(struct commands *commands);
bool commands_are_reloading(const struct commands *commands);
/* Drops the calls that are left. False if a thread is still stuck on a disk. */
bool commands_close(struct commands *commands);
