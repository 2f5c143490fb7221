#include "common/memory.h"
#include "daemon/pipeline/series.h"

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

static struct estimate_job job_of(struct analysis *analysis, const struct reading *reading,
                                  size_t index)
{
    const struct snapshot *snapshot = &reading->decays[index];
    struct analysed_decay *decay = decay_obtain(&analysis->decays, snapshot->key, sizeof *decay);
    if (!decay->estimator) {
        decay->estimator = estimator_create();
        irf_set_turn(&analysis->irfs, reading->curves, snapshot);
    }
    return (struct estimate_job){decay->estimator, &analysis->config, snapshot,
                                 irf_set_find(&analysis->irfs, snapshot->key.channel),
                                 &decay->result};
}

static void add_from_reading(const struct analysis *analysis, const struct reading *reading,
                             struct result *result)
{
    result->image = reading->scan.facts[result->channel];
    notices_merge(&result->warnings, &reading->warnings);
    struct notice missing;
    if (!irf_set_pairs(&analysis->irfs, reading->curves, &missing) ||
        !irf_set_covers(&analysis->irfs, result->channel, &missing))
        notices_doubt(&result->warnings, missing.code, "%s", missing.text);
}

void series_update(const struct series_member *members, size_t count, bool reselect)
{
    size_t decays = 0;
    for (size_t m = 0; m < count; m++)
        decays += members[m].reading->count;
    struct estimate_job *jobs = allocate(decays, sizeof *jobs);
    for (size_t m = 0, at = 0; m < count; m++) {
        for (size_t i = 0; i < members[m].reading->count; i++)
            jobs[at++] = job_of(members[m].analysis, members[m].reading, i);
    }
    estimators_update_together(jobs, decays, reselect);
    for (size_t m = 0, at = 0; m < count; m++) {
        for (size_t i = 0; i < members[m].reading->count; i++)
            add_from_reading(members[m].analysis, members[m].reading, jobs[at++].result);
    }
    free(jobs);
}

const struct result *analysis_update(struct analysis *analysis, const struct reading *reading,
                                     size_t index, bool reselect)
{
    bool is_new = !analysis_result(analysis, reading->decays[index].key);
    struct estimate_job job = job_of(analysis, reading, index);
    if (!analysis->config.fit.shared_tau) {
        estimators_update_together(&job, 1, reselect || is_new);
        add_from_reading(analysis, reading, job.result);
    } else if (index == 0 || is_new) {
        /* The first decay's turn serves them all. */
        series_update(&(struct series_member){analysis, reading}, 1, reselect || is_new);
    }
    return job.result;
}

const struct result *analysis_result(const struct analysis *analysis, struct decay_key key)
{
    const struct analysed_decay *decay = decay_find(&analysis->decays, key);
    return decay ? &decay->result : NULL;
}

void analysis_update_region(struct analysis *analysis, const struct reading *reading, bool reselect)
{
    for (size_t i = 0; reading->region && i < reading->region->count; i++)
        analysis_update(analysis, reading->region, i, reselect);
}

struct picture *analysis_picture(struct analysis *analysis, const struct reading *reading,
                                 size_t index)
{
    const struct analysed_decay *decay = decay_find(&analysis->decays, reading->decays[index].key);
    return decay && decay->result.image.width > 0
               ? picture_of(reading->scan.pixels[decay->key.channel], decay->estimator,
                            &analysis->config, &decay->result, reading->scan.binning)
               : NULL;
}
