#include "daemon/supervisor.h"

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

void supervisor_status(const json_t *status)
{
    const char *state = "";
    json_int_t run = 0, photons = 0, lost_records = 0;
    json_unpack((json_t *)status, "{sssIsIsI}", "state", &state, "run", &run, "photons", &photons,
                "lost_records", &lost_records);
    sd_notifyf(0, "STATUS=%s, run %lld, %lld photons, %lld records lost%s", state, run, photons,
               lost_records,
               json_is_null(json_object_get(status, "recording")) ? "" : ", recording");
}

void supervisor_feed_watchdog(void)
{
    if (sd_watchdog_enabled(0, NULL) > 0)
        sd_notify(0, "WATCHDOG=1");
}
