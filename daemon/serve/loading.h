/* Reads the files behind new settings in a thread of its own, so that a dead disk holds up no
 * other request. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "daemon/run/setup.h"
#include "daemon/serve/access.h"

/* Reads and checks the settings and the keys that they name, in the calling thread. */
bool load_settings(const struct settings_origin *origin, struct settings *settings,
                   struct access *access, struct notice *error);

/* Leave the rest alone until `done`. */
struct loading {
    const struct settings_origin *origin;
    int wake_fd;
    pthread_t thread;
    atomic_bool done;
    bool succeeded;
    struct notice error;
    struct setup_change change;
    struct access access; /* with `origin` only */
};

/* Everything from `origin`, or with NULL the IRF of `settings`. Writes to that eventfd when done.
 */
struct loading *loading_start(const struct settings_origin *origin, const struct settings *settings,
                              int wake_fd);
/* Once it is done. */
void loading_free(struct loading *loading);
