/* Errors and warnings for people: a stable code, and a sentence with the cause and a next step. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum {
    NOTICES_MAX = 24
};

struct notice {
    char code[32];
    char text[608]; /* always one line of valid UTF-8 */
};

struct notices {
    size_t count;
    struct notice items[NOTICES_MAX];
};

/* Fills `notice` and returns false, so that a function can end with `return fail(...)`. */
bool fail(struct notice *notice, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* A list holds each code once: adding it again replaces its text. */
void notices_add(struct notices *list, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void notices_merge(struct notices *list, const struct notices *more);
void notices_remove(struct notices *list, const char *code);
/* NULL if the code is not in the list. */
const struct notice *notices_find(const struct notices *list, const char *code);
