#include "daemon/run/journal.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "common/memory.h"

struct journal {
    uint64_t run_number, changes;
    struct notices warnings[WARNING_SCOPES], announced;
    struct run_event events[128]; /* the oldest gives way if the main thread stalls */
    uint64_t added, taken;
};

struct journal *journal_create(void)
{
    return allocate(1, sizeof(struct journal));
}

void journal_begin_run(struct journal *journal, uint64_t number)
{
    journal->run_number = number;
    journal->warnings[OF_RUN].count = 0;
}

struct run_event *journal_event(struct journal *journal, const char *code, const char *format, ...)
{
    if (journal->added - journal->taken == LENGTH(journal->events))
        journal->taken++;
    struct run_event *event = &journal->events[journal->added++ % LENGTH(journal->events)];
    *event = (struct run_event){.run_number = journal->run_number};
    snprintf(event->what.code, sizeof event->what.code, "%s", code);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(event->what.text, sizeof event->what.text, format, arguments);
    va_end(arguments);
    journal_touch(journal);
    return event;
}

bool journal_take_event(struct journal *journal, struct run_event *event)
{
    if (journal->taken == journal->added)
        return false;
    *event = journal->events[journal->taken++ % LENGTH(journal->events)];
    return true;
}

void journal_touch(struct journal *journal)
{
    journal->changes++;
}

uint64_t journal_changes(const struct journal *journal)
{
    return journal->changes;
}

struct notices *journal_warnings(struct journal *journal, enum warning_scope scope)
{
    return &journal->warnings[scope];
}

void journal_announce(struct journal *journal, struct notices *warnings)
{
    static const char *const with_own_event[] = {"data-lost", "run-resumed", "recording-failed",
                                                 "reload-failed"};
    for (size_t i = 0; i < LENGTH(with_own_event); i++)
        notices_remove(warnings, with_own_event[i]);
    for (size_t i = 0; i < warnings->count; i++) {
        const struct notice *warning = &warnings->items[i];
        if (!notices_find(&journal->announced, warning->code))
            memcpy(journal_event(journal, "warning", "%s", warning->text)->warning_code,
                   warning->code, sizeof warning->code);
    }
    journal->announced = *warnings;
}
