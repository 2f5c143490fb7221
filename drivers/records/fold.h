/* Absolute time tags (T2) to Generic T3 records, by folding on the sync. */
#pragma once

#include "common/notice.h"
#include "drivers/stream_info.h"

struct fold;

enum {
    FOLD_INPUT_MAX = 2048
};

/* What one call adds. The sums do not depend on how the stream was split into calls. A photon is
 * held until the sync after it, so one call may put out far more than it took in. */
struct folded {
    const uint32_t *words; /* photons and overflows, valid until the next call */
    size_t count;
    uint64_t pulses; /* laser pulses that passed while photons could be placed: the exposure */

    uint64_t missed_syncs;      /* a sign that records were lost */
    uint64_t lost_records;      /* estimated from those */
    uint64_t unplaced_channels; /* a bit for each non-zero entry of `unplaced` */
    const uint64_t *unplaced;   /* per channel: photons with no sync to refer to, or blanked */
};

struct fold *fold_create(const struct stream_info *info);
void fold_destroy(struct fold *fold);
/* For a fold that adds to earlier counts: photons of another period than theirs are not placed. */
void fold_expect_period(struct fold *fold, double period_ns);

/* An undefined record, which stands where time or markers have been left out. */
#define FOLD_BREAK_WORD 0x80000000U
/* Whether markers, and those breaks, come out among the photons. At first they do not. */
void fold_pass_markers(struct fold *fold, bool passed);

/* At most FOLD_INPUT_MAX words. */
void fold_records(struct fold *fold, const uint32_t *words, size_t count, struct folded *out);
/* The next record does not continue the last, and the clock may have restarted. The photons still
 * held come out of the next `fold_records`: at the end of a stream, call that with no words. */
void fold_gap(struct fold *fold);

/* Both 0 until enough syncs were seen. The bin width then stays; the period follows the laser. */
double fold_bin_ps(const struct fold *fold);
double fold_period_ns(const struct fold *fold);
/* Whether photons can be placed just now. */
bool fold_has_sync(const struct fold *fold);
/* Adds what the user should know about the sync and its divider. */
void fold_warnings(const struct fold *fold, struct notices *warnings);
