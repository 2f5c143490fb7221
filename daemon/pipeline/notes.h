/* What a recording carries beside its records, so that it is enough to repeat its result. */
#pragma once

#include "daemon/pipeline/irf_set.h"
#include "daemon/settings/settings.h"

/* What the user calls a run. */
struct run_title {
    char name[1024];   /* any UTF-8; "" for none */
    char labels[4096]; /* a JSON object of texts, on one line; "" for none */
};

struct notes {
    struct run_title title;
    struct settings settings;
    struct irf_set irfs;
};

/* Allocated lines of `key=value`; docs/files.md describes them. */
char *notes_to_text(const struct notes *notes);
/* Takes the title, and what the user has not said otherwise: each setting that was not given, and
 * the IRFs unless an IRF file was. `taken` lists what that changed. */
bool notes_take(struct notes *notes, const char *text, char *taken, size_t taken_size,
                struct notice *error);
