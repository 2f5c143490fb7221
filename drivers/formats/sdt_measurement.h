/* An SDT file's description of one measurement. */
#pragma once

#include "drivers/formats/reader.h"

/* All 0 if there is none. */
struct sdt_scan {
    uint32_t width, height;
    double detectors;
};

/* What is 0 is not stated. */
struct sdt_measurement {
    size_t bins;
    double bin_ps, dead_time_ns;
    struct sdt_scan scan, image; /* built in the card, and from its time tags */
    double sync_rate_hz, peak_count_rate_hz;
    bool sync_steady;
    double duration_s;
    bool compensated; /* the duration leaves out the card's dead time */
};

/* Takes a description of `size` bytes from the input. Older ones are shorter. */
bool sdt_measurement_read(struct reader *reader, size_t size, struct sdt_measurement *measurement);
/* Describes the filled curves of one block. */
bool sdt_describe(struct reader *reader, const struct sdt_measurement *measurement,
                  struct curve *curves, size_t count);
