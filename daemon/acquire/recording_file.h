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

/* Makes any text a name that every file system takes; "" if nothing is left of it. */
void recording_name_from(const char *text, char name[NAME_SIZE]);
/* For a zeroed `file`. Creates the directory. */
bool recording_file_init(struct recording_file *file, const char *dir, const char *name,
                         struct notice *error);

enum part_choice {
    PART_FIRST,     /* which must not exist */
    PART_UNIQUE,    /* a first one, of NAME, NAME-2 or whichever is free */
    PART_NEXT_FREE, /* passing over those that do */
    PART_AGAIN,     /* in place of the present one */
};

/* Closes the present part, if any, and creates one. No other file is ever replaced. */
bool recording_file_open(struct recording_file *file, const struct stream_info *info,
                         enum part_choice choice, struct notice *error);
bool recording_file_close(struct recording_file *file, struct notice *error);
