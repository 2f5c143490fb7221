/* The archive's file: its schema, opening it, and setting a damaged one aside. For one thread. */
#pragma once

#include <sqlite3.h>

#include "daemon/serve/archive.h"

struct archive_db {
    char path[PATH_SIZE + NAME_SIZE]; /* "": in memory */
    sqlite3 *handle;                  /* NULL until it could be opened */
    struct notice set_aside;          /* with a code once that has happened */
};

/* Runs the statements in one transaction, and gives the first cell of the last row as allocated
 * text. It opens the file if need be, and begins a new one if that is damaged. Returns SQLite's
 * code. */
int archive_db_run(struct archive_db *db, const struct statement *statements, char **text,
                   struct notice *error);
/* For statement.c. */
int statements_run(sqlite3 *handle, const struct statement *list, char **text);
