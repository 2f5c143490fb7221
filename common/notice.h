/* Errors and warnings for people: a stable code, and a sentence with the cause and a next step. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    NOTICES_MAX = 24
};

/* What a warning means for the lifetime that it comes with. */
enum severity {
    SEVERITY_NOTE,    /* nothing */
    SEVERITY_DOUBT,   /* it may be further off than 1 % plus three errors */
    SEVERITY_FAILURE, /* there is none; or in a status, something that was asked for has failed */
};

struct notice {
    char code[32];
    char text[608]; /* always one line of valid UTF-8 */
    enum severity severity;
};

struct notices {
    size_t count;
    struct notice items[NOTICES_MAX];
};

/* Fills `notice` and returns false, so that a function can end with `return fail(...)`. */
bool fail(struct notice *notice, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* A list holds each code once: adding it again replaces it. A full list drops its least severe. */
void notices_raise(struct notices *list, enum severity severity, const char *code,
                   const char *format, ...) __attribute__((format(printf, 4, 5)));
#define notices_add(list, ...) notices_raise(list, SEVERITY_NOTE, __VA_ARGS__)
#define notices_doubt(list, ...) notices_raise(list, SEVERITY_DOUBT, __VA_ARGS__)
#define notices_fail(list, ...) notices_raise(list, SEVERITY_FAILURE, __VA_ARGS__)
enum severity notices_worst(const struct notices *list);
void notices_merge(struct notices *list, const struct notices *more);
void notices_remove(struct notices *list, const char *code);
/* NULL if the code is not in the list. */
const struct notice *notices_find(const struct notices *list, const char *code);
