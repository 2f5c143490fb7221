/* The part of a result that tells of the detector and the light. NAN marks what is unknown. */
#pragma once

#include <math.h>

#include "daemon/estimate/pileup/config.h"

enum {
    RECOVERY_POINTS_MAX = 96
};

/* The chance of a count against the age of the last, over that of a rested detector. */
struct recovery_curve {
    size_t points; /* 0: none */
    double age_ns[RECOVERY_POINTS_MAX];
    double efficiency[RECOVERY_POINTS_MAX], efficiency_err[RECOVERY_POINTS_MAX];
};

/* Multiply the light by the first, to reach the same error in that multiple of the time. */
struct advice {
    double light_factor, time_factor;
    char text[176];
};

struct pileup_report {
    enum pileup_model model;
    double dead_time_ns, shortest_gap_ns;
    double guard_ns; /* 0: none */
    double used_fraction;
    double afterpulse_probability;
    bool weighted;    /* the exposure, by brightness */
    char reason[240]; /* why this model */
    struct recovery_curve recovery;
    struct advice advice;
};

static inline struct pileup_report pileup_report_empty(void)
{
    return (struct pileup_report){.model = PILEUP_NONE,
                                  .dead_time_ns = NAN,
                                  .shortest_gap_ns = NAN,
                                  .guard_ns = NAN,
                                  .used_fraction = NAN,
                                  .afterpulse_probability = NAN,
                                  .reason = "No photons to correct.",
                                  .advice = {.light_factor = NAN, .time_factor = NAN}};
}
