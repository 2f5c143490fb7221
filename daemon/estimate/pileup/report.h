/* The part of a result that tells of the detector and the light. */
#pragma once

#include <math.h>

#include "daemon/estimate/pileup/config.h"

struct pileup_report {
    enum pileup_model model;
    double dead_time_ns;
    char reason[240]; /* why this model */
};

static inline struct pileup_report pileup_report_empty(void)
{
    return (struct pileup_report){
        .model = PILEUP_NONE, .dead_time_ns = NAN, .reason = "No photons to correct."};
}
