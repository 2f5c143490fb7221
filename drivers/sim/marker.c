#include "drivers/sim/marker.h"

#include "drivers/sim/scanner.h"

#include <math.h>

#include "drivers/sim/photon.h"

/* Each is rounded by itself, so that they do not drift. */
static struct sim_marker timed_marker(const struct sim_config *config, uint64_t pulse)
{
    double period_s = config->period_ns * 1e-9, every_s = config->marker_every_s;
    double first_s = isnan(config->marker_first_s) ? every_s : config->marker_first_s;
    uint64_t at = sim_pulses_in(first_s, config->period_ns);
    if (at < pulse) {
        double passed = floor((((double)pulse - 0.5) * period_s - first_s) / every_s);
        for (int more = 0; at < pulse; more++)
            at = sim_pulses_in(first_s + (passed + more) * every_s, config->period_ns);
    }
    return (struct sim_marker){at, 1U << (config->marker - 1)};
}

struct sim_marker sim_marker_from(const struct sim_config *config, uint64_t pulse)
{
    struct sim_marker timed = timed_marker(config, pulse), scanned = sim_scan_marker(config, pulse);
    if (timed.pulse == scanned.pulse)
        timed.bits |= scanned.bits;
    return scanned.pulse < timed.pulse ? scanned : timed;
}
