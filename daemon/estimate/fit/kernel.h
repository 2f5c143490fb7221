/* One exponential decay of unit area, convolved with the IRF and repeated on the laser period.
 * Times are in bins. The light between two times is the difference of `excited - waiting`, so bins
 * of any width are integrated exactly. */
#pragma once

#include "daemon/estimate/buffer.h"
#include "daemon/estimate/fit/measured_irf.h"

/* What is known of the IRF before the fit. */
struct irf_shape {
    enum irf_model model;
    double period; /* 0: unknown */
    /* Exponential and bi-exponential: the sum of weight * rate * exp(-rate t). */
    size_t terms;
    double weights[2], rates[2], delay;
    double reference_tau; /* of the dye that a measured one was recorded with, or 0 */
};

/* What the fit makes of it, for one laser. */
struct irf_setting {
    const struct measured_irf *measured;
    double period, shift, sigma;
};

struct kernel_point {
    double excited; /* the IRF's integral, up to a constant */
    double waiting; /* excited, and not yet emitted; times the rate, it is the density */
    double aged;    /* `waiting`, weighted by the time waited: minus its derivative by the rate */
    double pump;    /* the Gaussian IRF's density */
};

struct kernel {
    const struct irf_shape *shape;
    const struct measured_irf *measured;
    double rate, period, shift, sigma;
    double start;             /* where the IRF begins, before the shift */
    double repeats, mean_age; /* the pulses before: their sum of exp(-rate age), and mean age */
    const double *states;     /* measured: waiting and aged at the start of each cell */
    size_t cell;              /* measured: where the last time fell */
};

/* Only one kernel at a time can live in `storage`. */
struct kernel kernel_of(const struct irf_shape *shape, struct irf_setting setting, double tau,
                        struct buffer *storage);
/* Fastest when the times rise. */
struct kernel_point kernel_at(struct kernel *kernel, double time);

/* The light between two points. */
static inline double kernel_light(const struct kernel_point *from, const struct kernel_point *to)
{
    return (to->excited - from->excited) - (to->waiting - from->waiting);
}
