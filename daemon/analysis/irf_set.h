/* A measured IRF, or none, for each channel. Empty when zeroed. */
#pragma once

#include "daemon/estimate/estimator.h"
#include "daemon/settings/settings.h"

struct irf_set {
    struct irf_curve curves[CHANNELS_MAX];
    struct irf_curve for_all; /* for the channels that have none of their own */
};

/* Reads `irf.file`, if the settings name one. On failure the set stays empty. */
bool irf_set_load(struct irf_set *set, const struct settings *settings, struct notices *warnings,
                  struct notice *error);
void irf_set_free(struct irf_set *set);
/* NULL if there is none. */
const struct irf_curve *irf_set_find(const struct irf_set *set, unsigned channel);
/* False if the set has several IRFs but none for one of `channels`, a bit each. */
bool irf_set_covers(const struct irf_set *set, uint64_t channels, struct notice *error);

/* Empty if `curve` is NULL. */
struct irf_curve irf_curve_duplicate(const struct irf_curve *curve);
