/* When a channel counts again after a photon, for a part of the run that keeps its own exposure. */
#pragma once

#include "daemon/estimate/pileup/pileup.h"

/* In bins. */
struct waking {
    bool guarded;    /* a photon before then is not used */
    bool until_sync; /* at the next pulse, whatever `blind_bins` is */
    double blind_bins, period_bins;
};

/* After pileup_update with that snapshot. */
static inline struct waking waking_of(const struct pileup *pileup, const struct snapshot *snapshot)
{
    struct waking waking = {.until_sync = pileup->model == PILEUP_FIRST_PHOTON,
                            .blind_bins = pileup->model == PILEUP_NONE ? 0 : pileup->dead_bins,
                            .period_bins = snapshot->period_ns / snapshot->bin_ns};
    waking.guarded = pileup->correction.guard > 0;
    if (waking.guarded)
        waking.blind_bins =
            guard_bins(&snapshot->intervals.ladder, pileup->correction.guard, waking.period_bins);
    return waking;
}
