#include <inttypes.h>
#include <math.h>

#include "drivers/records/fold_state.h"

static const double NOTABLE_DRIFT = 0.005;

static void warn_of_divider(const struct fold *fold, struct notices *warnings)
{
    const struct findings *found = &fold->findings;
    double period_ns = fold_period_ns(fold);
    if (found->divider_guessed)
        notices_add(
            warnings, "sync-divider-guessed",
            "The photons repeat %u times between two syncs, so that is taken as the divider, "
            "and the laser period as %.6g ns. Set source.sync_divider to confirm it.",
            found->repeats, period_ns);
    else if (found->repeats && found->repeats != fold->divider)
        notices_doubt(warnings, "sync-divider-wrong",
                      "The photons repeat %u times between two syncs but are folded with a divider "
                      "of %" PRId64 ", so the lifetime cannot be trusted. Set source.sync_divider "
                      "to %u and start a new run.",
                      found->repeats, fold->divider, found->repeats);
    if (found->period_disagrees)
        notices_doubt(warnings, "period-mismatch",
                      "The laser period is stated as %.6g ns, but the syncs with a divider of "
                      "%" PRId64 " give %.6g ns, which is used. Check source.sync_divider and "
                      "source.period_ns.",
                      fold->info.period_ns, fold->divider, period_ns);
    if (found->blind_start)
        notices_doubt(
            warnings, "sync-dead-time",
            "Every laser pulse lies in the %.4g ns for which a sync may blind the inputs, "
            "so the decay may lack its start. Divide the sync further.",
            fold->info.sync_blind_ns);
}

static void warn_of_period(const struct fold *fold, struct notices *warnings)
{
    const struct findings *found = &fold->findings;
    double period_ns = fold_period_ns(fold);
    if (found->other_period_ns > 0)
        notices_add(warnings, "period-changed",
                    "The laser period changed from %.6g ns to %.6g ns. Photons are left out until "
                    "it changes back; start a new run to measure at the new rate.",
                    period_ns, found->other_period_ns);
    if (fabs(period_ns - found->first_period_ns) > NOTABLE_DRIFT * period_ns)
        notices_add(warnings, "period-drift",
                    "The laser period has drifted from %.6g ns to %.6g ns, which blurs the end of "
                    "the histogram. Set fit.end_ns below the shorter one.",
                    found->first_period_ns, period_ns);
}

static void warn_of_syncs(const struct fold *fold, struct notices *warnings)
{
    const struct findings *found = &fold->findings;
    if (found->irregular)
        notices_add(warnings, "sync-irregular",
                    "Sync records arrive at no steady rate, so photons cannot be placed. Check the "
                    "sync's trigger level and divider. With a Time Tagger's conditional filter, "
                    "start anew while the laser is on; other event filters cannot be used.");
    if (found->interruptions)
        notices_add(warnings, "sync-interrupted",
                    "The sync was interrupted %" PRIu64 " time(s). The photons and pulses of those "
                    "stretches are left out. Check the laser and the sync cable.",
                    found->interruptions);
    /* Where the inputs share a dead time, photons hide some syncs as a matter of course. */
    uint64_t missing = fold->info.sync_blind_ns > 0 ? 0 : found->bridged_syncs;
    if (missing || found->spurious_syncs)
        notices_add(warnings, "sync-unsteady",
                    "Beside %" PRIu64 " good syncs, %" PRIu64 " were missing and %" PRIu64
                    " spurious. The photons were placed from the good ones. Check the sync's "
                    "trigger level.",
                    found->good_syncs, found->bridged_syncs, found->spurious_syncs);
}

void fold_warnings(const struct fold *fold, struct notices *warnings)
{
    warn_of_divider(fold, warnings);
    warn_of_period(fold, warnings);
    warn_of_syncs(fold, warnings);
}
