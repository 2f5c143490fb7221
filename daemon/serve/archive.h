/* The finished runs, in SQLite. A thread of its own does all the work: no call here but the first
 * and the last waits for the disk. */
#pragma once

#include <stdatomic.h>

#include "daemon/acquire/recorder.h"
#include "daemon/settings/settings.h"

/* SQL with its values, copied. */
struct statement;

/* Adds one to a list that begins as NULL. `types` has a letter for each `?`: i for an int64_t, d
 * for a double (NAN is NULL), t for a text (NULL is NULL), b for a pointer and a size_t. The SQL
 * itself is not copied. */
void statement_add(struct statement **list, const char *sql, const char *types, ...);
void statements_free(struct statement *list);

struct archive;

/* Never fails: what is amiss shows as a warning. `wake_fd` is an eventfd, for any news. */
struct archive *archive_open(const struct settings *settings, int wake_fd);
/* Writes what is left. False, with nothing freed, if that is stuck on its disk. */
bool archive_close(struct archive *archive);
/* The highest run number at the opening. */
uint64_t archive_last_run(const struct archive *archive);
/* Brings its warnings in that list up to date. */
void archive_warn(struct archive *archive, struct notices *warnings);

/* Takes over one run's statements, which are kept all or not at all, and a hold on its recorder,
 * which may be NULL. A run that is there already stays as it is, which is `expected` or not. */
void archive_add(struct archive *archive, uint64_t run, bool expected, struct statement *statements,
                 struct recorder *recorder);

/* Leave the rest alone until `done`. */
struct archive_answer {
    atomic_bool done;
    char *text;          /* the first cell; NULL if there is none */
    struct notice error; /* with a code if it failed */
};

/* Takes over the query, which sees every run added before. Release the answer in any case. */
struct archive_answer *archive_ask(struct archive *archive, struct statement *query);
void archive_release(struct archive_answer *answer);
