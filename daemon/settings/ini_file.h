#pragma once

#include "daemon/settings/settings.h"

/* Applies a settings file up to its first mistake, which `error` names with file and line. */
bool ini_file_apply(struct settings *settings, const char *path, struct notice *error);
