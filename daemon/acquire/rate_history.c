#include "daemon/acquire/rate_history.h"

#include <math.h>

static const double first_slice_s = 0.005;

struct decay_history *rate_history_of(struct rate_history *history, struct decay_key key)
{
    return decay_obtain(&history->decays, key, sizeof(struct decay_history));
}

void rate_history_add(struct rate_history *history, const struct rate_counts *before,
                      const struct rate_counts *now)
{
    history->duration_s[history->newest] += now->duration_s - before->duration_s;
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++)
        if (now->photons[channel] > before->photons[channel])
            rate_history_of(history, whole_decay(channel))->photons[history->newest] +=
                now->photons[channel] - before->photons[channel];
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
        FOR_DECAYS (struct decay_history, decay, &history->decays)
            decay->photons[i] = kept ? decay->photons[2 * i] + decay->photons[2 * i + 1] : 0;
    }
}

void rate_history_describe(const struct rate_history *history, struct snapshot *snapshot)
{
    const struct decay_history *decay = decay_find(&history->decays, snapshot->key);
    for (size_t i = 0; decay && i <= history->newest; i++)
        if (history->duration_s[i] > 0)
            snapshot->slices[snapshot->slice_count++] =
                (struct rate_slice){decay->photons[i], history->duration_s[i]};
}
