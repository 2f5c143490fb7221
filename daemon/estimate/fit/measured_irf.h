/* A measured IRF made ready for the fit: one pulse, without its background, in cells. */
#pragma once

#include <stdbool.h>

#include "daemon/estimate/estimator.h"

/* Times are in the decay's bins. A cell ends where the next starts; the last is empty. */
struct irf_cell {
    double start;
    double density;
    double before; /* the mass of the cells before */
};

struct measured_irf {
    size_t cell_count; /* 0: the curve holds no pulse */
    struct irf_cell *cells;
    double onset, fwhm;
    struct response response; /* the same on the curve's own grid, with no delay */
    double *mass;
    double bin_ns, period_ns; /* of the decay that it was made for */
};

/* `background_counts` is per bin of the curve; NAN finds it. `period_ns` may be 0. With `exact`,
 * the curve is a sample of the IRF on a fine grid, and is taken as it is. */
void measured_irf_prepare(struct measured_irf *irf, const struct irf_curve *curve,
                          double background_counts, double bin_ns, double period_ns, bool exact);
void measured_irf_free(struct measured_irf *irf);
