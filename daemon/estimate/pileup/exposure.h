/* The exposure of a bin: the number of pulses in which the channel was live during it. Counts
 * divided by exposure estimate the photons per pulse that reached the bin. */
#pragma once

#include <math.h>

#include "daemon/acquire/snapshot.h"
#include "daemon/estimate/buffer.h"

/* The photons that blind a channel, summed along the periodic time axis. Times are in bins. */
struct blinding {
    double period;
    double total;
    size_t bins;
    const double *before; /* before[k]: the photons in the bins below k, for k up to `bins` */
};

/* With `periodic`, photons beyond the period count at its start. Without, the period is the whole
 * table. The sums live in `storage`. */
struct blinding blinding_of(const struct snapshot *snapshot, bool periodic, struct buffer *storage);

/* Of any `values`, one for each bin. The sums go to `before`, which needs room for one more. */
struct blinding blinding_from(const double *values, size_t bins, double period, double *before);

/* The photons from time 0 to `time`, which may lie in any period. Within a bin they are taken as
 * evenly spread. */
static inline double blinding_until(const struct blinding *blinding, double time)
{
    double turns = 0;
    if (time < 0 || time >= blinding->period) {
        turns = floor(time / blinding->period);
        time -= turns * blinding->period;
    }
    size_t bin = time > 0 ? (size_t)time : 0;
    if (bin >= blinding->bins)
        return (turns + 1) * blinding->total;
    double part = time - (double)bin;
    if ((double)bin + 1 > blinding->period)
        part /= blinding->period - (double)bin;
    const double *before = blinding->before + bin;
    return turns * blinding->total + before[0] + part * (before[1] - before[0]);
}

/* Over a stretch in which the live pulses go linearly from `from` to `to`, photons divided by
 * their logarithmic mean give the integrated rate. The series needs no logarithm, and stays above
 * zero when a bin uses up the last live pulse. */
static inline double logarithmic_mean(double from, double to)
{
    from = from > 0 ? from : 0;
    to = to > 0 ? to : 0;
    double sum = from + to;
    if (sum == 0)
        return 0;
    double spread = (from - to) / sum;
    double x = spread * spread;
    return 0.5 * sum *
           (1 - x * (1.0 / 3 + x * (4.0 / 45 + x * (44.0 / 945 + x * (428.0 / 14175)))));
}

/* Only the first photon of each pulse is kept. Fills the bins of `blinding`. */
void exposure_first_photon(const struct blinding *blinding, double pulses, double *exposure);

/* Each photon that is kept blinds the channel for `dead_bins`, however many periods that is.
 * recoveries[k]: the dead times that end in bin k. */
void exposure_dead_time(const struct blinding *blinding, double pulses, double dead_bins,
                        size_t bins, double *exposure, double *recoveries);
/* The same for a part of the live intervals, which begin a dead time after `starts`, end at `ends`,
 * and with their dead times span `pulses`. */
void exposure_between(const struct blinding *starts, const struct blinding *ends, double pulses,
                      double dead_bins, size_t bins, double *exposure, double *recoveries);
