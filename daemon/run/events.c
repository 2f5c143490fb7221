#include "daemon/run/events.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

struct run_event *run_event(struct run *run, const char *code, const char *format, ...)
{
    if (run->events_added - run->events_taken == RUN_EVENTS_MAX)
        run->events_taken++;
    struct run_event *event = &run->events[run->events_added++ % RUN_EVENTS_MAX];
    *event = (struct run_event){.run_number = run->number};
    snprintf(event->what.code, sizeof event->what.code, "%s", code);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(event->what.text, sizeof event->what.text, format, arguments);
    va_end(arguments);
    run_announce_change(run);
    return event;
}

bool run_take_event(struct run *run, struct run_event *event)
{
    if (run->events_taken == run->events_added)
        return false;
    *event = run->events[run->events_taken++ % RUN_EVENTS_MAX];
    return true;
}

void run_collect_warnings(struct run *run, struct notices *warnings)
{
    warnings->count = 0;
    ingest_warn(run->ingest, warnings);
    notices_merge(warnings, &run->source_warnings);
    notices_merge(warnings, &run->warnings);
    notices_merge(warnings, &run->settings_warnings);
    notices_merge(warnings, &run->file_irf_warnings);
}

void run_announce_warnings(struct run *run)
{
    /* These have events of their own. */
    static const char *const told[] = {"data-lost", "run-resumed", "recording-failed",
                                       "reload-failed", NULL};
    struct notices warnings;
    run_collect_warnings(run, &warnings);
    for (const char *const *code = told; *code; code++)
        notices_remove(&warnings, *code);
    for (size_t i = 0; i < warnings.count; i++) {
        const struct notice *warning = &warnings.items[i];
        if (!notices_find(&run->announced_warnings, warning->code))
            memcpy(run_event(run, "warning", "%s", warning->text)->warning_code, warning->code,
                   sizeof warning->code);
    }
    run->announced_warnings = warnings;
}

void run_announce_losses(struct run *run)
{
    const struct totals *totals = &ingest_ledger(run->ingest)->totals;
    if (totals->gaps == run->announced_gaps)
        return;
    run->announced_gaps = totals->gaps;
    struct run_event *event = run_event(
        run, "data-lost", "This run has lost at least %" PRIu64 " records in %" PRIu64 " gaps.",
        totals->lost_records, totals->gaps);
    event->lost_records = totals->lost_records;
    event->gaps = totals->gaps;
}
