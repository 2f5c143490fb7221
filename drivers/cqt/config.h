#pragma once

#include <stdint.h>

#include "common/values.h"

enum cqt_reference {
    CQT_REFERENCE_INTERNAL,
    CQT_REFERENCE_EXTERNAL,
};

struct cqt_config {
    char port[NAME_SIZE];
    double sync_input; /* NAN: the one that is periodic */
    double sync_blind_ns;
    enum cqt_reference reference;
    int64_t threshold, coincidence_window, calibration_delay, clock_skew; /* DAC codes */
    int64_t phase_table;
    char phase_table_file[PATH_SIZE];
};
