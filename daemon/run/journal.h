/* What the daemon tells its users: events, and the warnings of `status`. */
#pragma once

#include <stdint.h>

#include "common/notice.h"

struct run_event {
    struct notice what;
    char warning_code[sizeof((struct notice *)0)->code];
    uint64_t run_number;
    uint64_t lost_records, gaps;
};

/* What a warning is about, and so how long it lasts. */
enum warning_scope {
    OF_SOURCE,
    OF_RUN,
    OF_DAEMON,
    OF_IRF_FILE,
    WARNING_SCOPES,
};

struct journal;

/* Release it with free. */
struct journal *journal_create(void);
/* Later events are of this run, and the warnings of the last one end. */
void journal_begin_run(struct journal *journal, uint64_t number);

struct run_event *journal_event(struct journal *journal, const char *code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
/* False if none is waiting. */
bool journal_take_event(struct journal *journal, struct run_event *event);
/* For a change that has no event. */
void journal_touch(struct journal *journal);
/* Rises with every event and touch. */
uint64_t journal_changes(const struct journal *journal);

struct notices *journal_warnings(struct journal *journal, enum warning_scope scope);
/* An event for each of `warnings` that was not among those of the last call. */
void journal_announce(struct journal *journal, struct notices *warnings);
