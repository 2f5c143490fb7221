/* What the formats with ready-made histograms share. Their curves are the channels. */
#pragma once

#include "drivers/formats/reader.h"

/* What a header says of a curve. What is 0 or implausible is unknown. */
struct stated_curve {
    int64_t offset, bins; /* of 32-bit counts */
    double bin_ps, sync_rate_hz, duration_s;
    double dead_time_ns;
};

/* Of `count` curves, how many can be read. Warns if those are fewer. */
size_t curves_allowed(struct reader *reader, uint64_t count);
/* Gives the reader its next curves, all zero. Refuses bins beyond the limits. */
bool curves_add(struct reader *reader, size_t count, int64_t bins);
/* For a curve that has its counts: what is stated, settled against the settings. */
bool curve_describe(struct reader *reader, struct curve *curve, const struct stated_curve *stated);
/* The same without the bin width. */
void curve_take_timing(struct reader *reader, struct curve *curve,
                       const struct stated_curve *stated);
/* All of the above, for curves that lie further on in the input, in any order. */
bool curves_read(struct reader *reader, const struct stated_curve *stated, size_t count);
/* The first time, warns that the file ends within this curve. */
void curves_warn_cut(struct reader *reader, size_t index);
/* After any format that has no records. */
bool curves_finish(struct reader *reader);

/* The data sheet's figure for a PicoQuant model's electronics; 0 if unknown. */
double usual_dead_time_ns(const char *model);
