/* A measured IRF made ready for the fit: each laser's pulse, without its background, in cells. */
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
    size_t cell_count;
    struct irf_cell *cells;
    double lead, onset, median, fwhm; /* the pulse has no light before `lead` */
    double fall_tau;          /* if the pulse looks like a dye's decay, its lifetime; else 0 */
    struct response response; /* the same on the curve's own grid, with no delay */
    double *mass;

    double ratio;           /* the curve's bins, in the decay's */
    double first;           /* where the period that was kept begins */
    double *variance_until; /* of the mass in the curve's bins below each index */
    double floor_variance;  /* of the background that was taken off, as mass per bin */
};

struct measured_irfs {
    size_t count; /* 0: the curve holds no pulse */
    struct measured_irf pulses[LASERS_MAX];
    double bin_ns, period_ns; /* of the decay that they were made for */
};

/* `period_ns` may be 0. With `exact`, the curve is a sample of the IRF on a fine grid, and is taken
 * as it is. */
void measured_irfs_prepare(struct measured_irfs *irfs, const struct irf_curve *curve,
                           const struct irf_config *config, double bin_ns, double period_ns,
                           bool exact);
void measured_irfs_free(struct measured_irfs *irfs);

/* Of the mass from `from` on, `width` wide. `period` may be 0. */
double measured_irf_variance(const struct measured_irf *irf, double from, double width,
                             double period);
