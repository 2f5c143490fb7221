#include "daemon/supervisor.h"

#include <inttypes.h>
#include <stdio.h>
#include <systemd/sd-daemon.h>

#include "common/clock.h"

void supervisor_ready(void)
{
    sd_notify(0, "READY=1");
}

void supervisor_reloading(void)
{
    sd_notifyf(0, "RELOADING=1\nMONOTONIC_USEC=%.0f", monotonic_s() * 1e6);
}

void supervisor_stopping(void)
{
    sd_notify(0, "STOPPING=1");
}

void supervisor_describe(struct run *run, char *line, size_t size)
{
    const struct totals *totals = &ingest_ledger(run->ingest)->totals;
    snprintf(line, size, "%s, run %" PRIu64 ", %" PRIu64 " photons, %" PRIu64 " records lost%s",
             run_state_name(run), run->number, totals->photons, totals->lost_records,
             run->recorder ? ", recording" : "");
}

void supervisor_status(const char *line)
{
    sd_notifyf(0, "STATUS=%s", line);
}

void supervisor_watchdog(struct run *run)
{
    for (enum stage stage = 0; stage < STAGES; stage++)
        if (!run->progressed[stage])
            return;
    for (enum stage stage = 0; stage < STAGES; stage++)
        run->progressed[stage] = false;
    if (sd_watchdog_enabled(0, NULL) > 0)
        sd_notify(0, "WATCHDOG=1");
}
