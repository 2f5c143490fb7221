#include "daemon/estimate/pileup/blinding.h"

struct blinding blinding_of(const struct snapshot *snapshot, bool periodic, struct buffer *storage)
{
    const uint64_t *counts =
        snapshot->blinding_counts ? snapshot->blinding_counts : snapshot->counts;
    double period = periodic && snapshot->period_ns > 0 ? snapshot->period_ns / snapshot->bin_ns
                                                        : (double)snapshot->bins;
    size_t bins = (size_t)fmin((double)snapshot->bins, ceil(period));
    double *before = buffer_reserve(storage, bins + 1);

    before[0] = 0;
    for (size_t k = 0; k < bins; k++)
        before[k + 1] = (double)counts[k];
    for (size_t k = bins; k < snapshot->bins; k++) {
        if (counts[k] > 0)
            before[(size_t)fmod((double)k + 0.5, period) + 1] += (double)counts[k];
    }
    for (size_t k = 0; k < bins; k++)
        before[k + 1] += before[k];
    return (struct blinding){
        .period = period, .total = before[bins], .bins = bins, .before = before};
}
