#include "daemon/serve/archive_db.h"

#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "common/files.h"
#include "common/memory.h"

enum {
    APPLICATION_ID = 0x54435350, /* "TCSP" */
    /* A larger file is not read through at each start; its damage shows when it is met. */
    CHECKED_BYTES_MAX = 64 << 20,
    BUSY_PATIENCE_MS = 1000,
};

/* Entry n leads from version n to n + 1. A released entry never changes: add one. docs/archive.md
 * describes the tables. */
static const char *const archive_schema[] = {
    "CREATE TABLE runs (run INTEGER PRIMARY KEY, name TEXT, labels TEXT, started REAL, ended REAL,"
    "  end_reason TEXT, recording TEXT, instrument TEXT, version TEXT, records INTEGER,"
    "  lost_records INTEGER, gaps INTEGER, warnings TEXT, settings TEXT);"
    "CREATE INDEX runs_by_name ON runs (name);"
    "CREATE INDEX runs_by_start ON runs (started);"
    "CREATE TABLE results (run INTEGER REFERENCES runs ON DELETE CASCADE, channel INTEGER,"
    "  photons INTEGER, duration_s REAL, mu REAL, mean_ns REAL, mean_err_ns REAL,"
    "  amplitude_mean_ns REAL, chi2_reduced REAL, quality TEXT, histogram TEXT, irf TEXT,"
    "  result TEXT, PRIMARY KEY (run, channel));"
    "CREATE TABLE images (run INTEGER REFERENCES runs ON DELETE CASCADE, channel INTEGER,"
    "  image TEXT, planes BLOB, PRIMARY KEY (run, channel));"
    "CREATE TABLE slices (run INTEGER REFERENCES runs ON DELETE CASCADE, channel INTEGER,"
    "  slice INTEGER, start_s REAL, duration_s REAL, photons INTEGER, mu REAL, mean_ns REAL,"
    "  mean_err_ns REAL, quality TEXT, gap INTEGER, PRIMARY KEY (run, channel, slice))"
    "  WITHOUT ROWID;",
};

static int ask_number(sqlite3 *handle, const char *sql, long *number)
{
    struct statement *query = NULL;
    statement_add(&query, sql, "");
    char *text = NULL;
    int code = statements_run(handle, query, &text);
    *number = text ? strtol(text, NULL, 10) : 0;
    free(text);
    statements_free(query);
    return code;
}

static int upgrade(sqlite3 *handle, long version)
{
    char stamp[96];
    snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %zu; COMMIT",
             APPLICATION_ID, LENGTH(archive_schema));
    int code = sqlite3_exec(handle, "BEGIN IMMEDIATE", NULL, NULL, NULL);
    for (size_t step = (size_t)version; step < LENGTH(archive_schema) && code == SQLITE_OK; step++)
        code = sqlite3_exec(handle, archive_schema[step], NULL, NULL, NULL);
    return code == SQLITE_OK ? sqlite3_exec(handle, stamp, NULL, NULL, NULL) : code;
}

/* `*cause` is set where SQLite's code does not say it. */
static int open_file(struct archive_db *db, const char **cause)
{
    struct stat status = {0};
    stat(db->path, &status);
    long application = 0, version = 0, tables = 0, flaws = 0;
    int code = sqlite3_open(db->path[0] ? db->path : ":memory:", &db->handle);
    sqlite3_busy_timeout(db->handle, BUSY_PATIENCE_MS);
    const struct {
        const char *sql;
        long *number;
    } checks[] = {{"PRAGMA foreign_keys = ON", &flaws},
                  {"PRAGMA application_id", &application},
                  {"PRAGMA user_version", &version},
                  {"SELECT count(*) FROM sqlite_schema", &tables},
                  {"SELECT quick_check != 'ok' FROM pragma_quick_check(1)", &flaws}};
    for (size_t i = 0; i < LENGTH(checks) - (status.st_size > CHECKED_BYTES_MAX) && !code; i++)
        code = ask_number(db->handle, checks[i].sql, checks[i].number);
    if (code != SQLITE_OK || flaws)
        return code ? code : SQLITE_CORRUPT;
    if (tables > 0 && application != APPLICATION_ID)
        *cause = "it is another program's database, and is left alone";
    else if ((size_t)version > LENGTH(archive_schema))
        *cause = "it is of a later release, and is left alone";
    else
        return (size_t)version < LENGTH(archive_schema) ? upgrade(db->handle, version) : SQLITE_OK;
    return SQLITE_CANTOPEN;
}

static bool set_aside(struct archive_db *db)
{
    char aside[sizeof db->path + ASIDE_ENDING_SIZE];
    if (!rename_aside(db->path, aside, sizeof aside))
        return false;
    char journal[sizeof aside + 8], aside_journal[sizeof journal];
    snprintf(journal, sizeof journal, "%s-journal", db->path);
    snprintf(aside_journal, sizeof aside_journal, "%s-journal", aside);
    rename_without_replacing(journal, aside_journal);
    fail(&db->set_aside, "archive-set-aside",
         "The archive was damaged, and is kept as %s. A new one has been begun.", aside);
    return true;
}

static int try_to_run(struct archive_db *db, const struct statement *statements, char **text,
                      const char **cause)
{
    int code = db->handle ? SQLITE_OK : open_file(db, cause);
    if (code == SQLITE_OK && (code = sqlite3_exec(db->handle, "BEGIN", NULL, NULL, NULL)) == 0 &&
        (code = statements_run(db->handle, statements, text)) == SQLITE_OK)
        code = sqlite3_exec(db->handle, "COMMIT", NULL, NULL, NULL);
    if (code == SQLITE_IOERR && !*cause && sqlite3_system_errno(db->handle))
        *cause = strerror(sqlite3_system_errno(db->handle));
    if (code != SQLITE_OK && !db->path[0])
        sqlite3_exec(db->handle, "ROLLBACK", NULL, NULL, NULL);
    /* The next try opens the file afresh, as it may have been moved or mended. */
    if (code != SQLITE_OK && db->path[0]) {
        sqlite3_close(db->handle);
        db->handle = NULL;
    }
    return code;
}

int archive_db_run(struct archive_db *db, const struct statement *statements, char **text,
                   struct notice *error)
{
    const char *cause = NULL;
    int code = try_to_run(db, statements, text, &cause);
    if (code == SQLITE_READONLY) /* as when the file was moved away */
        code = try_to_run(db, statements, text, &cause);
    if ((code == SQLITE_CORRUPT || code == SQLITE_NOTADB) && set_aside(db))
        code = try_to_run(db, statements, text, &cause);
    if (code != SQLITE_OK)
        fail(error, "archive-failed", "the archive %s cannot be used: %s", db->path,
             cause ? cause : sqlite3_errstr(code));
    return code;
}
