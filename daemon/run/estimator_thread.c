#include "common/clock.h"
#include "common/memory.h"
#include "daemon/run/recording.h"
#include "daemon/run/threads.h"

/* After a round that overran its interval, rest for this share of it. */
static const double rest_share = 0.25;
/* So that the photons that arrive before the run ends do not tip the error back over the goal. */
static const double precision_margin = 0.99;
static const double recorder_patience_s = 2;

struct channel_state {
    struct estimator *estimator;
    struct irf_curve irf;
    double selected_s, selection_cost_s;
    double relative_error; /* of the last result's mean lifetime; NAN without one */
};

struct worker {
    const struct estimator_job *job;
    struct run *run;
    uint64_t version;
    struct estimate_config config;
    struct result_origin origin;
    uint64_t channel_bits;
    uint64_t estimated_records;
    double round_s; /* when the last round was due */
    double rested_s;
    int rounds_behind;
    struct channel_state channels[CHANNELS_MAX];
    struct snapshot snapshot;
    struct result result;
    struct notices warnings;
};

static void forget_models(struct worker *worker)
{
    for (unsigned channel = 0; channel < CHANNELS_MAX; channel++) {
        struct channel_state *state = &worker->channels[channel];
        if (state->estimator)
            estimator_destroy(state->estimator);
        free(state->irf.counts);
        *state = (struct channel_state){0};
    }
}

/* What is amiss with the stream or the IRF bears on the result too. */
static void collect_warnings(struct worker *worker, unsigned channel)
{
    struct run *run = worker->run;
    worker->warnings.count = 0;
    ingest_warn_result(run->ingest, &worker->warnings);
    struct notice missing;
    if (!run_irf(run, channel) &&
        !irf_set_covers(&run->file_irfs, (uint64_t)1 << channel, &missing))
        notices_add(&worker->warnings, missing.code, "%s", missing.text);
}

/* Called with the lock, which it lets go while it computes. False if the work is out of date. */
static bool estimate(struct worker *worker, unsigned channel, bool reselect, bool deliver)
{
    struct run *run = worker->run;
    struct channel_state *state = &worker->channels[channel];
    if (!state->estimator) {
        state->estimator = estimator_create();
        state->irf = irf_curve_duplicate(run_irf(run, channel));
        reselect = true;
    }
    ingest_snapshot(run->ingest, whole_decay(channel), &worker->snapshot);
    collect_warnings(worker, channel);
    run_unlock(run);

    double start_s = monotonic_s();
    struct result *result = &worker->result;
    estimator_update(state->estimator, &worker->config, &worker->snapshot,
                     state->irf.bins ? &state->irf : NULL, reselect, result);
    notices_merge(&result->warnings, &worker->warnings);
    if (reselect) {
        state->selected_s = start_s;
        state->selection_cost_s = monotonic_s() - start_s;
    }
    const struct lifetime *lifetime = &result->lifetime;
    state->relative_error =
        lifetime->component_count ? lifetime->mean_err_ns / lifetime->mean_ns : NAN;
    if (deliver && run->estimate_version == worker->version)
        worker->job->deliver(worker->job->context, &worker->origin, &worker->snapshot, result);
    snapshot_free(&worker->snapshot);
    run->progressed[STAGE_ESTIMATOR] = true;

    run_lock(run);
    return run->estimate_version == worker->version;
}

static bool estimate_all(struct worker *worker, bool reselect, bool deliver)
{
    struct run *run = worker->run;
    if (worker->version != run->estimate_version) {
        forget_models(worker);
        worker->version = run->estimate_version;
        worker->config = run->settings.estimate;
    }
    worker->origin =
        (struct result_origin){run->number, run->counts_version, run->phase != PHASE_ACQUIRING};
    ingest_settle(run->ingest);
    const struct ledger *ledger = ingest_ledger(run->ingest);
    worker->estimated_records = ledger->totals.records;
    worker->channel_bits = ledger_channels(ledger);
    for (uint64_t left = worker->channel_bits; left; left &= left - 1)
        if (!estimate(worker, (unsigned)__builtin_ctzll(left), reselect, deliver))
            return false;
    run->estimated_version = worker->version;
    pthread_cond_broadcast(&run->changed);
    return true;
}

static bool is_precise(const struct worker *worker)
{
    const struct run_goal *goal = &worker->run->goal;
    bool any = false;
    for (uint64_t left = worker->channel_bits; left; left &= left - 1) {
        int channel = __builtin_ctzll(left);
        double error = worker->channels[channel].relative_error;
        if (isnan(error) ||
            (goal->precision_channels && !(goal->precision_channels >> channel & 1)))
            continue;
        if (error > precision_margin * goal->precision)
            return false;
        any = true;
    }
    return any;
}

static void keep_pace(struct worker *worker, double start_s, double interval_s)
{
    double now_s = monotonic_s(), spent_s = now_s - start_s;
    worker->round_s = start_s - worker->round_s < 2 * interval_s
                          ? fmin(worker->round_s + interval_s, start_s)
                          : start_s;
    bool behind = spent_s > interval_s;
    worker->rested_s = behind ? now_s + rest_share * spent_s : 0;
    /* A single slow round, such as the first, is not worth a warning. */
    worker->rounds_behind = behind ? worker->rounds_behind + 1 : 0;
    if (worker->rounds_behind >= 3)
        notices_add(&worker->run->warnings, "estimator-behind",
                    "The estimator publishes about every %.0f ms, not every %.0f. No photon is "
                    "lost. Raise estimator.interval_ms, or use fewer channels or wider bins.",
                    (1 + rest_share) * spent_s * 1e3, interval_s * 1e3);
    else if (spent_s < 0.8 * interval_s)
        notices_remove(&worker->run->warnings, "estimator-behind");
}

/* Between rounds, where it delays no result: as many as fit, and one even if none does. */
static void reselect_due(struct worker *worker, double next_round_s)
{
    struct run *run = worker->run;
    for (bool first = true; run->phase == PHASE_ACQUIRING; first = false) {
        struct channel_state *oldest = NULL;
        for (struct channel_state *state = worker->channels;
             state < worker->channels + CHANNELS_MAX; state++)
            if (state->estimator && (!oldest || state->selected_s < oldest->selected_s))
                oldest = state;
        double now_s = monotonic_s();
        if (!oldest || oldest->selected_s > worker->round_s ||
            now_s - oldest->selected_s < 1e-3 * (double)run->settings.estimator.reselect_ms ||
            (!first && now_s + oldest->selection_cost_s > next_round_s) ||
            !estimate(worker, (unsigned)(oldest - worker->channels), true, false))
            return;
    }
}

static void work_while_acquiring(struct worker *worker)
{
    struct run *run = worker->run;
    double interval_s = 1e-3 * (double)run->settings.estimator.interval_ms;
    double due_s = fmax(worker->round_s + interval_s, worker->rested_s);
    double start_s = monotonic_s();
    /* While the device is away, old results are not sent again as if they were new. */
    bool stale = run->device_lost && worker->version == run->estimate_version &&
                 worker->estimated_records == ingest_ledger(run->ingest)->totals.records;
    if (start_s < due_s || stale) {
        run_wait(run, stale ? INFINITY : due_s);
        return;
    }
    bool current = estimate_all(worker, false, true);
    keep_pace(worker, start_s, interval_s);
    /* The goal counts only for a model that was selected on these very photons. */
    if (current && run->goal.precision > 0 && is_precise(worker)) {
        current = estimate_all(worker, true, false);
        if (current && is_precise(worker))
            run_end(run, END_PRECISION);
    }
    if (current)
        reselect_due(worker, worker->round_s + interval_s);
}

static void close_run(struct worker *worker)
{
    struct run *run = worker->run;
    /* From cold, so that it is exactly what tcspc-analyze finds in the same records. */
    if (run->end_reason != END_PRECISION)
        forget_models(worker);
    if (!estimate_all(worker, false, true))
        return;
    run_wait_for_recorders(run, recorder_patience_s);
    if (run->estimate_version == worker->version)
        run_close(run);
}

void *estimator_thread(void *job)
{
    struct worker *worker = allocate(1, sizeof *worker);
    worker->job = job;
    struct run *run = worker->run = worker->job->run;
    worker->round_s = monotonic_s();
    run_lock(run);
    while (!run->quitting || run->phase == PHASE_CLOSING) {
        if (run->phase == PHASE_ACQUIRING)
            work_while_acquiring(worker);
        else if (run->phase == PHASE_CLOSING)
            close_run(worker);
        else if (worker->version != run->estimate_version)
            estimate_all(worker, true, true);
        else
            run_wait(run, INFINITY);
        run->progressed[STAGE_ESTIMATOR] = true;
    }
    run_unlock(run);
    forget_models(worker);
    free(worker);
    return NULL;
}
