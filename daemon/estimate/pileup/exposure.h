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

/* Only the first photon of each pulse is kept. Fills the bins of `blinding`. */
void exposure_first_photon(const struct blinding *blinding, double pulses, double *exposure);

/* Each photon that is kept blinds the channel for `dead_bins`, however many periods that is.
 * recoveries[k]: the dead times that end in bin k. */
void exposure_dead_time(const struct blinding *blinding, double pulses, double dead_bins,
                        size_t bins, double *exposure, double *recoveries);
