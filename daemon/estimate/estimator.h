/* Snapshot in, result out. Estimators share nothing, so each may run in a thread of its own. */
#pragma once

#include "daemon/acquire/snapshot.h"
#include "daemon/estimate/result.h"

/* A measured IRF as it came, on its own grid and with its own background. */
struct irf_curve {
    size_t bins;
    double *counts;
    double bin_ns;
};

/* One channel's selected models, starting values and work space. Make a new one when the
 * settings, the IRF or the run change. */
struct estimator;

struct estimator *estimator_create(void);
void estimator_destroy(struct estimator *estimator);

/* `irf` may be NULL. The models of the call before are kept unless `reselect` is set or there are
 * none. The arrays of `result` live until the next call. */
void estimator_update(struct estimator *estimator, const struct estimate_config *config,
                      const struct snapshot *snapshot, const struct irf_curve *irf, bool reselect,
                      struct result *result);

/* The arguments of one such update. */
struct estimate_job {
    struct estimator *estimator;
    const struct estimate_config *config;
    const struct snapshot *snapshot;
    const struct irf_curve *irf;
    struct result *result;
};

/* Updates them all, with one set of lifetimes for those that have any. */
void estimators_update_together(const struct estimate_job *jobs, size_t count, bool reselect);

/* The snapshot, corrected for pile-up, as an IRF whose `counts` the caller frees. Needs no
 * estimator, and may be called from any thread. */
bool irf_from_snapshot(const struct estimate_config *config, const struct snapshot *snapshot,
                       struct irf_curve *irf, struct notice *error);
