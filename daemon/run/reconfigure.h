/* Changing the settings of a running daemon. From the main thread, without the lock. */
#pragma once

#include "daemon/run/run.h"

/* Takes on `wanted`, or changes nothing. What only a restart can change keeps its value, with a
 * warning. With `reread`, the IRF file is read again even if its settings are the same. */
bool run_reconfigure(struct run *run, struct settings *wanted, bool reread, struct notice *error);
