#include "common/notice.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "common/utf8.h"

__attribute__((format(printf, 3, 0))) static void compose(struct notice *notice, const char *code,
                                                          const char *format, va_list arguments)
{
    /* Through a copy, as the arguments may point into `notice` itself. */
    struct notice composed = {.severity = SEVERITY_FAILURE};
    snprintf(composed.code, sizeof composed.code, "%s", code);
    vsnprintf(composed.text, sizeof composed.text, format, arguments);
    utf8_make_printable(composed.text);
    *notice = composed;
}

bool fail(struct notice *notice, const char *code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    compose(notice, code, format, arguments);
    va_end(arguments);
    return false;
}

static size_t position(const struct notices *list, const char *code)
{
    size_t at = 0;
    while (at < list->count && strcmp(list->items[at].code, code) != 0)
        at++;
    return at;
}

void notices_raise(struct notices *list, enum severity severity, const char *code,
                   const char *format, ...)
{
    size_t at = position(list, code);
    if (at == NOTICES_MAX) {
        at = 0;
        for (size_t i = 1; i < NOTICES_MAX; i++)
            at = list->items[i].severity <= list->items[at].severity ? i : at;
        if (list->items[at].severity > severity)
            return;
    } else if (at == list->count) {
        list->count++;
    }
    va_list arguments;
    va_start(arguments, format);
    compose(&list->items[at], code, format, arguments);
    va_end(arguments);
    list->items[at].severity = severity;
}

enum severity notices_worst(const struct notices *list)
{
    enum severity worst = SEVERITY_NOTE;
    for (size_t i = 0; i < list->count; i++)
        worst = list->items[i].severity > worst ? list->items[i].severity : worst;
    return worst;
}

void notices_merge(struct notices *list, const struct notices *more)
{
    for (const struct notice *item = more->items; item < more->items + more->count; item++)
        notices_raise(list, item->severity, item->code, "%s", item->text);
}

void notices_remove(struct notices *list, const char *code)
{
    size_t at = position(list, code);
    if (at == list->count)
        return;
    list->count--;
    memmove(&list->items[at], &list->items[at + 1], (list->count - at) * sizeof *list->items);
}

const struct notice *notices_find(const struct notices *list, const char *code)
{
    size_t at = position(list, code);
    return at < list->count ? &list->items[at] : NULL;
}
