/* A sample of the gaps between successive photons of a channel, whose lower edge is the dead time.
 * Plain data of fixed size, empty when zeroed: snapshots and checkpoints copy it as it is. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum {
    GAP_CELLS = 512,
    GAP_CLASSES_PER_OCTAVE = 16,
    GAP_CLASSES = 40 * GAP_CLASSES_PER_OCTAVE,
    GAP_FRACTION_ONE = 1 << 16,
};

/* The gaps in [bin, bin + 1). */
struct gap_cell {
    uint32_t bin;
    uint32_t count;        /* 0: the cell is free */
    uint64_t fraction_sum; /* of the parts beyond `bin`, in units of 1 / GAP_FRACTION_ONE */
};

struct short_gaps {
    uint64_t sampled;
    /* Cell i keeps the lowest bin seen that is i modulo GAP_CELLS. So the cells close in on the
     * edge wherever it lies, and a stray record below it costs one cell. */
    struct gap_cell cells[GAP_CELLS];
    uint32_t classes[GAP_CLASSES]; /* all gaps, on a logarithmic scale */
};

/* `gap_bins` is in micro-time bins. It is negative if the records were out of order. */
void short_gaps_add(struct short_gaps *gaps, double gap_bins);

size_t gap_class_of(double gap_bins);
/* The shortest gap of a class, in bins. */
double gap_class_start(size_t index);
