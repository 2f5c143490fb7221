/* What a snapshot's table really holds: the bins worth fitting, the pulses and their period. */
#pragma once

#include "daemon/estimate/bad_bins.h"
#include "daemon/estimate/fit/groups.h"
#include "daemon/estimate/pileup/pileup.h"

/* In bins; once folded, in those of the first period. */
struct recorded {
    size_t bins;
    struct range faithful; /* between the converter's dead ranges */
    struct range trusted;  /* of that, whole periods */
    double period;         /* 0: unknown, or contradicted by the counts */
    struct range folded;   /* the snapshot's bins that were folded onto `period`; empty if none */
    struct onset strongest;
    size_t onset_count; /* within one period */
    struct onset onsets[ONSETS_MAX];
    struct bad_bins bad;
    struct running_sums sums; /* without the spikes */

    struct buffer sum_storage, mended_storage, folded_storage;
};

void recorded_update(struct recorded *recorded, const struct snapshot *snapshot,
                     const struct pileup *pileup, struct notices *warnings);
void recorded_free(struct recorded *recorded);

static inline bool is_folded(const struct recorded *recorded)
{
    return recorded->folded.end > 0;
}

static inline struct bins bins_of(const struct pileup *pileup)
{
    return (struct bins){pileup->bins, pileup->counts, pileup->exposure,
                         pileup->dead_error_bins > 0 ? pileup->recoveries : NULL,
                         pileup->cell_bins};
}

/* The snapshot's bins, folded if they repeat, and with no counts or exposure in the first
 * `left_out` of the bad stretches. What differs from `raw` lives in `storage`. */
struct bins recorded_bins(const struct recorded *recorded, struct bins raw, size_t left_out,
                          struct buffer *storage);

/* Cuts the end of a range that is longer than a period. A converter distorts the stretch in which
 * part of another period shows, and it adds little. */
struct range whole_periods(struct range range, double period);
bool is_whole_period(struct range range, double period);
