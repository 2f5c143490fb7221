#include "common/memory.h"
#include "daemon/pipeline/pipeline.h"

struct analysed_decay {
    struct decay_key key;
    struct estimator *estimator; /* owns the result's arrays */
    struct result result;
};

struct analysis {
    struct estimate_config config;
    struct irf_set irfs;
    struct decay_table decays;
};

struct analysis *analysis_create(const struct settings *settings, const struct irf_set *irfs)
{
    struct analysis *analysis = allocate(1, sizeof *analysis);
    analysis->config = settings->estimate;
    irf_set_overlay(&analysis->irfs, irfs);
    return analysis;
}

void analysis_destroy(struct analysis *analysis)
{
    if (!analysis)
        return;
    FOR_DECAYS (struct analysed_decay, decay, &analysis->decays)
        estimator_destroy(decay->estimator);
    decay_table_free(&analysis->decays);
    irf_set_free(&analysis->irfs);
    free(analysis);
}

const struct result *analysis_update(struct analysis *analysis, const struct reading *reading,
                                     size_t index, bool reselect)
{
    const struct snapshot *snapshot = &reading->decays[index];
    struct analysed_decay *decay = decay_obtain(&analysis->decays, snapshot->key, sizeof *decay);
    if (!decay->estimator) {
        decay->estimator = estimator_create();
        reselect = true;
    }
    struct result *result = &decay->result;
    estimator_update(decay->estimator, &analysis->config, snapshot,
                     irf_set_find(&analysis->irfs, snapshot->key.channel), reselect, result);
    notices_merge(&result->warnings, &reading->warnings);
    struct notice missing;
    if (!irf_set_covers(&analysis->irfs, snapshot->key.channel, &missing))
        notices_doubt(&result->warnings, missing.code, "%s", missing.text);
    return result;
}

const struct result *analysis_result(const struct analysis *analysis, struct decay_key key)
{
    const struct analysed_decay *decay = decay_find(&analysis->decays, key);
    return decay ? &decay->result : NULL;
}
