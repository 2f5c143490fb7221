/* Where on the histogram's axis one excitation lies. With a period, only its phase is meant. */
#pragma once

#include "daemon/estimate/response.h"

struct pulse {
    double onset_ns; /* next to nothing comes earlier */
    double median_ns, mean_ns;
    double width_ns; /* the standard deviation of a Gaussian with the same quartiles */
};

/* `period_ns` may be 0. A measured response may hold several pulses, or one cut in two. */
struct pulse pulse_locate(const struct response *response, double period_ns);

/* The place of `cell` in a period of `period_cells`, which need not be whole: from 0 to below the
 * rounded period. */
size_t pulse_phase(double cell, double period_cells);
