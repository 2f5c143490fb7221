/* The files that the command line names, with each folder replaced by what is in it. */
#pragma once

#include <jansson.h>

#include "common/notice.h"

struct input_file {
    char *path;
    bool from_folder;
};

struct input_files {
    size_t count;
    struct input_file *items;
    bool has_folder;
};

/* A folder gives its files in natural order, without hidden ones, folders and the IRF's file. */
bool input_files_add(struct input_files *files, const char *path, const char *irf_path,
                     struct notice *error);
/* For the source that the settings name. */
void input_files_add_unnamed(struct input_files *files);
void input_files_free(struct input_files *files);
/* Whether they can be read at the same time: none is standard input, nor is the IRF a pipe. */
bool input_files_are_plain(const struct input_files *files, const char *irf_path);

/* Whether the error only says that a file is none of those that can be read. */
bool is_foreign_file(const struct notice *error);

/* Takes from a report the warnings whose code an earlier file had, and counts those files in
 * `repeats`, an object by code. */
void drop_repeated_warnings(json_t *report, json_t *repeats);
void print_repeats(const char *program, json_t *repeats);
