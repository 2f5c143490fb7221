#pragma once

#include "daemon/pipeline/irf_set.h"
#include "daemon/settings/settings.h"

/* Reads the IRF that the settings name, if any, into an empty set, which the caller frees in every
 * case. `again` says that it may have been read before, which a pipe cannot be. */
bool irf_file_load(struct irf_set *set, const struct settings *settings, bool again,
                   struct notices *warnings, struct notice *error);
