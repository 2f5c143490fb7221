/* Makes a file the source of the settings. */
#pragma once

#include <string.h>

#include "daemon/settings/settings.h"

static inline bool use_file(struct settings *settings, const char *path, struct notice *error)
{
    /* Not through settings_set, which would trim the name. */
    struct file_config *file = &settings->source.file;
    if (!*path || strlen(path) >= sizeof file->path)
        return fail(error, "bad-value", "a file's name must have 1 to %d bytes", PATH_SIZE - 1);
    memmove(file->path, path, strlen(path) + 1);
    return settings_set(settings, "source.driver", "file", error);
}
