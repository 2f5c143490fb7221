/* Which file to read, and what it may not state itself. NAN and "" mean not given. */
#pragma once

#include <stdbool.h>

#include "common/values.h"

enum counts_kind {
    COUNTS_AUTO,
    COUNTS_RAW,
    COUNTS_SCALED,
};

enum direction {
    DIRECTION_AUTO,
    DIRECTION_BACKWARDS,
    DIRECTION_FORWARDS,
};

struct file_config {
    char path[PATH_SIZE];
    char format[NAME_SIZE]; /* "auto" or a format's name */
    char column[NAME_SIZE];
    double bin_ps;
    /* For a file that states none while `bin_ps` is not given: an IRF takes the sample's. */
    double fallback_bin_ps;
    /* An IRF whose sample is a list of arrival times may be one too. */
    bool beside_arrivals;
    double period_ns;
    double tick_ps; /* T2 */
    double sync_divider;
    double sync_channel; /* tags */
    enum counts_kind counts;
    enum direction direction;
    /* The section whose keys settle a doubt, for messages: "source" or "irf". */
    const char *section;
};

/* The names that `format` may have; NULL past the last. */
const char *file_format_at(size_t index);
