/* The daemon's life: start-up, the main thread's loop, reloading and shutting down. */
#pragma once

#include "daemon/serve/access.h"

/* Reads and checks the settings and the keys that they name. */
bool service_load(const struct settings_origin *origin, struct settings *settings,
                  struct access *access, struct notice *error);

/* Until SIGTERM or SIGINT. `origin` is read again on SIGHUP. */
enum exit_status service_run(const struct settings_origin *origin, const struct settings *settings,
                             struct access *access);
