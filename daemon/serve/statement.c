#include <stdarg.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/serve/archive_db.h"

struct value {
    char type;
    int64_t integer;
    double real;
    void *bytes;
    size_t size;
};

/* A ring, held by its last, so that adding takes constant time. */
struct statement {
    struct statement *next;
    const char *sql;
    size_t count;
    struct value values[];
};

void statement_add(struct statement **list, const char *sql, const char *types, ...)
{
    size_t count = strlen(types);
    struct statement *statement = allocate(1, sizeof *statement + count * sizeof(struct value));
    *statement = (struct statement){*list ? (*list)->next : statement, sql, count};
    if (*list)
        (*list)->next = statement;
    *list = statement;
    va_list arguments;
    va_start(arguments, types);
    for (struct value *value = statement->values; *types; value++) {
        value->type = *types++;
        if (value->type == 'i') {
            value->integer = va_arg(arguments, int64_t);
        } else if (value->type == 'd') {
            value->real = va_arg(arguments, double);
        } else {
            const char *bytes = va_arg(arguments, const char *);
            value->size = value->type == 'b' ? va_arg(arguments, size_t)
                          : bytes            ? strlen(bytes)
                                             : 0;
            value->bytes = bytes ? duplicate(bytes, value->size, 1) : NULL;
        }
    }
    va_end(arguments);
}

void statements_free(struct statement *list)
{
    struct statement *statement = list ? list->next : NULL;
    if (list)
        list->next = NULL;
    for (struct statement *next; statement; statement = next) {
        next = statement->next;
        for (size_t i = 0; i < statement->count; i++)
            free(statement->values[i].bytes);
        free(statement);
    }
}

static int bind(sqlite3_stmt *prepared, int place, const struct value *value)
{
    switch (value->type) {
    case 'i':
        return sqlite3_bind_int64(prepared, place, value->integer);
    case 'd':
        return sqlite3_bind_double(prepared, place, value->real);
    case 't':
        return sqlite3_bind_text64(prepared, place, value->bytes, value->size, NULL, SQLITE_UTF8);
    default:
        return sqlite3_bind_blob64(prepared, place, value->bytes, value->size, NULL);
    }
}

int statements_run(sqlite3 *handle, const struct statement *list, char **text)
{
    sqlite3_stmt *prepared = NULL;
    int code = SQLITE_OK;
    for (const struct statement *last = NULL, *statement; last != list && code == SQLITE_OK;
         last = statement) {
        statement = (last ? last : list)->next;
        if (!last || last->sql != statement->sql) {
            sqlite3_finalize(prepared);
            code = sqlite3_prepare_v2(handle, statement->sql, -1, &prepared, NULL);
        }
        for (size_t i = 0; i < statement->count && code == SQLITE_OK; i++)
            code = bind(prepared, (int)i + 1, &statement->values[i]);
        if (code == SQLITE_OK && sqlite3_step(prepared) == SQLITE_ROW) {
            const unsigned char *cell = sqlite3_column_text(prepared, 0);
            free(*text);
            *text = cell ? duplicate(cell, (size_t)sqlite3_column_bytes(prepared, 0) + 1, 1) : NULL;
        }
        code = code == SQLITE_OK ? sqlite3_reset(prepared) : code;
    }
    sqlite3_finalize(prepared);
    return code;
}
