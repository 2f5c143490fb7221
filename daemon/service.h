/* The daemon's life: start-up, the main thread's loop, reloading and shutting down. */
#pragma once

#include "daemon/serve/loading.h"

/* Until SIGTERM or SIGINT. `origin` is read again on SIGHUP. Takes over the IRFs of `initial`. */
enum exit_status service_run(const struct settings_origin *origin, struct setup_change *initial,
                             const struct access *access);
