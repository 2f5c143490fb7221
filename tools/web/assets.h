/* The page's files, built into the program. */
#pragma once

struct asset {
    const char *path, *type;
    const char *text;
};

/* NULL if nothing is served at `path`. */
const struct asset *asset_find(const char *path);
