/* What a snapshot's table really holds: the bins worth fitting, the rise and the laser period. */
#pragma once

#include "common/notice.h"
#include "daemon/acquire/snapshot.h"
#include "daemon/estimate/fit/onset.h"

/* In bins. */
struct recorded {
    struct range faithful; /* between the converter's dead ranges */
    struct range trusted;  /* of that, whole periods */
    struct onset onset;
    double period; /* 0: unknown, or contradicted by the counts */
};

struct recorded recorded_of(const struct snapshot *snapshot, const struct running_sums *sums,
                            struct notices *warnings);

/* Cuts the end of a range that is longer than a period. A converter distorts the stretch in which
 * part of another period shows, and it adds little. */
struct range whole_periods(struct range range, double period);
bool is_whole_period(struct range range, double period);
