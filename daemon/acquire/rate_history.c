#include "daemon/acquire/rate_history.h"

#include <math.h>

static const double first_slice_s = 0.005;

void rate_history_add(struct rate_history *history, const struct tally *more)
{
    history->duration_s[history->newest] += more->duration_s;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        history->photons[channel][history->newest] += tally_photons(more, channel);
}

double rate_history_remaining_s(const struct rate_history *history)
{
    return first_slice_s * exp2((double)history->doublings) - history->duration_s[history->newest];
}

void rate_history_next_slice(struct rate_history *history)
{
    if (++history->newest < RATE_SLICES_MAX)
        return;
    history->newest = RATE_SLICES_MAX / 2;
    history->doublings++;
    for (size_t i = 0; i < RATE_SLICES_MAX; i++) {
        bool kept = i < history->newest;
        double *duration_s = history->duration_s;
        duration_s[i] = kept ? duration_s[2 * i] + duration_s[2 * i + 1] : 0;
        for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
            uint64_t *photons = history->photons[channel];
            photons[i] = kept ? photons[2 * i] + photons[2 * i + 1] : 0;
        }
    }
}

void rate_history_describe(const struct rate_history *history, struct snapshot *snapshot)
{
    for (size_t i = 0; i <= history->newest; i++)
        if (history->duration_s[i] > 0)
            snapshot->slices[snapshot->slice_count++] =
                (struct rate_slice){history->photons[snapshot->channel][i], history->duration_s[i]};
}
