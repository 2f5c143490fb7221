/* The files of one recording: NAME.ptu, then NAME.002.ptu and so on. Each opens by itself. */
#pragma once

#include "drivers/formats/ptu_writer.h"

struct recording_file {
    char dir[PATH_SIZE];
    char name[NAME_SIZE];
    unsigned part; /* from 1; 0 before the first */
    char path[PATH_SIZE + NAME_SIZE + 24];
    struct ptu_writer *writer;
};

/* Refuses all but a plain file name. */
bool recording_name_check(const char *name, struct notice *error);

/* For a zeroed `file`. Checks the name, and creates the directory. */
bool recording_file_init(struct recording_file *file, const char *dir, const char *name,
                         struct notice *error);

/* Closes the present part, if any, and creates the next, which never replaces a file. A part that
 * exists is passed over, except the first when `must_be_new` is set. */
bool recording_file_next(struct recording_file *file, const struct stream_info *info,
                         bool must_be_new, struct notice *error);
bool recording_file_close(struct recording_file *file, struct notice *error);
