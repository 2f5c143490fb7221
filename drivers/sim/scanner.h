/* A scanner, and a test pattern in which brightness and lifetime vary independently. A frame is its
 * lines and then one line's time of flyback; a line is a flyback and then its pixels. */
#pragma once

#include "drivers/scan.h"
#include "drivers/sim/config.h"
#include "drivers/sim/marker.h"
#include "drivers/sim/photon.h"

struct scan sim_scan(const struct sim_config *config);

/* What the beam shines on from some pulse until `end`. */
struct sim_spot {
    double gain, tau_scale;
    uint64_t end;
};

struct sim_spot sim_spot_at(const struct sim_config *config, uint64_t pulse);

/* The first from `pulse` on. */
struct sim_marker sim_scan_marker(const struct sim_config *config, uint64_t pulse);
