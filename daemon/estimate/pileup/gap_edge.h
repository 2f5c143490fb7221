/* The single bins at the lower edge of the gaps. All lengths are in bins. */
#pragma once

#include "daemon/acquire/short_gaps.h"

double gap_cell_mean(const struct gap_cell *cell);

/* Copies the cells that reach into [from, to), shortest first, and returns their number. */
size_t gap_cells_between(const struct short_gaps *gaps, double from, double to,
                         struct gap_cell cells[GAP_CELLS]);

/* The edge to a fraction of a bin, given the shortest gap that belongs to it. */
double gap_edge_refine(const struct short_gaps *gaps, double shortest, double *error);
