#include <sys/resource.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/threads.h"
#include "daemon/run/threads.h"

/* After a round that overran its interval, rest for the excess, but at most this share of it. */
static const double REST_SHARE = 0.25;
/* So that the photons that arrive before the run ends do not tip the error back over the goal. */
static const double PRECISION_MARGIN = 0.99;
/* A doubtful result's error is no promise. Four times the photons settle a passing doubt; one that
 * lasts must not keep the run going for ever, and the verdict tells of it. */
static const double DOUBT_MARGIN = 0.5;
/* A single slow round, such as the first, is not worth a warning. */
static const int SLOW_ROUNDS_TOLD = 3;

/* A round is shared among threads once its work takes this much of its interval. */
static const double SHARE_ALONE = 0.5;

enum {
    ASSISTANTS_MAX = 7,
    /* So that counting comes first, and yet one that holds the lock is not left waiting long. */
    NICENESS = 5,
};

struct selection {
    struct decay_key key;
    double done_s, cost_s;
};

/* Its functions are called with the lock, and those that estimate let it go meanwhile. */
struct worker {
    const struct estimator_job *job;
    struct run *run;
    uint64_t edition; /* that the models are for */
    struct analysis *analysis;
    struct decay_table selections;
    const struct reading *reading; /* the latest of the present run */
    uint64_t reading_edition;
    double round_s; /* when the last round was due */
    double rested_s;
    int slow_rounds;
    double work_s; /* of the last round, in all its threads */
    double images_due_s, region_selected_s;
};

static void renew_models(struct worker *worker, const struct settings *settings,
                         const struct irf_set *irfs, uint64_t edition)
{
    analysis_destroy(worker->analysis);
    decay_table_free(&worker->selections);
    worker->analysis = analysis_create(settings, irfs);
    worker->edition = edition;
}

/* `origin` is NULL for a result that is not sent. */
static void estimate(struct worker *worker, const struct reading *reading, size_t index,
                     bool reselect, const struct result_origin *origin)
{
    const struct snapshot *snapshot = &reading->decays[index];
    struct selection *selection =
        decay_obtain(&worker->selections, snapshot->key, sizeof *selection);
    station_unlock(worker->job->station);
    double start_s = monotonic_s();
    const struct result *result = analysis_update(worker->analysis, reading, index, reselect);
    if (reselect || selection->done_s == 0)
        *selection = (struct selection){snapshot->key, start_s, monotonic_s() - start_s};
    /* Those of settings that have changed meanwhile are withheld, but a final one never is. */
    bool current = run_facts(station_lock(worker->job->station))->edition == worker->edition;
    if (origin && (current || (origin->final && !origin->revised))) {
        station_unlock(worker->job->station);
        worker->job->deliver(worker->job->context, origin, snapshot, result);
        station_lock(worker->job->station);
    }
    station_goes_on(worker->job->station, STAGE_ESTIMATOR);
}

/* The pixels are read under a lock of their own, a row at a time. */
static void paint(struct worker *worker, const struct reading *reading, bool reselect,
                  const struct result_origin *origin)
{
    struct station *station = worker->job->station;
    for (size_t i = 0; reading->scan.channels && i < reading->count; i++) {
        station_unlock(station);
        if (i == 0)
            analysis_update_region(worker->analysis, reading, reselect);
        struct picture *picture = analysis_picture(worker->analysis, reading, i);
        bool wanted = run_facts(station_lock(station))->edition == worker->edition ||
                      (origin->final && !origin->revised);
        station_goes_on(station, STAGE_ESTIMATOR);
        station_unlock(station);
        if (picture && wanted)
            worker->job->show(worker->job->context, origin, picture, worker->analysis, reading, i);
        else
            free(picture);
        station_lock(station);
    }
}

static void publish_finished(struct worker *worker, const struct finished_run *finished)
{
    /* From cold, so that it is exactly what tcspc-analyze finds in the same records; but a
     * precision holds only for the models that met it. */
    if (finished->reason != END_PRECISION || finished->edition != worker->edition)
        renew_models(worker, &finished->notes.settings, &finished->notes.irfs, finished->edition);
    struct result_origin origin = {finished->number, finished->zeroings, true,
                                   finished->published_before, finished->notes.title};
    for (size_t i = 0; i < finished->reading->count; i++)
        estimate(worker, finished->reading, i, false, &origin);
    paint(worker, finished->reading, true, &origin);
    station_unlock(worker->job->station);
    worker->job->conclude(worker->job->context, finished);
    station_lock(worker->job->station);
    run_estimated(worker->run, finished->edition);
    finished_release(run_finished(worker->run), PUBLISHER);
    run_poll(worker->run);
}

static bool is_current(const struct worker *worker)
{
    return run_facts(worker->run)->edition == worker->edition &&
           !finished_next(run_finished(worker->run), PUBLISHER);
}

struct round {
    struct worker *worker;
    struct reading *reading;
    bool together, reselect;
    const struct result_origin *origin;
    size_t taken, filled;
};

static void work_on_round(struct round *round)
{
    struct worker *worker = round->worker;
    double start_s = clock_s(CLOCK_THREAD_CPUTIME_ID);
    while (round->taken < round->reading->count && is_current(worker)) {
        size_t index = round->taken++;
        while (round->filled < (round->together ? round->reading->count : index + 1))
            pipeline_fill_in(run_pipeline(worker->run), round->reading, round->filled++);
        estimate(worker, round->reading, index, round->reselect, round->origin);
    }
    worker->work_s += clock_s(CLOCK_THREAD_CPUTIME_ID) - start_s;
}

static void *assist(void *context)
{
    struct round *round = context;
    station_lock(round->worker->job->station);
    work_on_round(round);
    station_unlock(round->worker->job->station);
    return NULL;
}

/* An analysis can be updated from several threads once it has a model for each decay. */
static size_t assistants_wanted(const struct round *round, double interval_s)
{
    const struct reading *reading = round->reading;
    for (size_t i = 0; i < reading->count; i++)
        if (round->together || !analysis_result(round->worker->analysis, reading->decays[i].key))
            return 0;
    double most = fmin((double)available_cores(), (double)reading->count) - 1;
    return (size_t)fmax(
        fmin(round->worker->work_s / (SHARE_ALONE * interval_s), fmin(most, ASSISTANTS_MAX)), 0);
}

static void do_round(struct round *round, double interval_s)
{
    pthread_t assistants[ASSISTANTS_MAX];
    size_t count = 0;
    for (size_t wanted = assistants_wanted(round, interval_s); count < wanted; count++)
        if (pthread_create(&assistants[count], NULL, assist, round) != 0)
            break;
    round->worker->work_s = 0;
    work_on_round(round);
    while (count > 0) {
        station_unlock(round->worker->job->station);
        pthread_join(assistants[--count], NULL);
        station_lock(round->worker->job->station);
    }
}

/* Every decay of the present run, as it is now. False if that went out of date meanwhile. */
static bool estimate_present(struct worker *worker, bool reselect, bool deliver)
{
    const struct run_facts *facts = run_facts(worker->run);
    if (worker->edition != facts->edition) {
        struct irf_set irfs = setup_irfs(run_setup(worker->run));
        renew_models(worker, setup_in_force(run_setup(worker->run)), &irfs, facts->edition);
        irf_set_free(&irfs);
    }
    bool over = !life_is_counting(facts->state);
    struct result_origin origin = {facts->number, facts->zeroings, over, over, facts->title};
    reading_free(worker->reading);
    const struct settings *settings = setup_in_force(run_setup(worker->run));
    struct round round = {.worker = worker,
                          .reading = pipeline_outline(run_pipeline(worker->run), NULL),
                          .together = settings->estimate.fit.shared_tau,
                          .reselect = reselect,
                          .origin = deliver ? &origin : NULL};
    worker->reading = round.reading;
    worker->reading_edition = worker->edition;
    do_round(&round, 1e-3 * (double)settings->estimator.interval_ms);
    if (over && is_current(worker))
        paint(worker, worker->reading, true, &origin);
    if (is_current(worker))
        run_estimated(worker->run, worker->edition);
    return is_current(worker);
}

static bool is_precise(const struct worker *worker)
{
    const struct run_goal *goal = &run_facts(worker->run)->goal;
    bool any = false;
    for (size_t i = 0; goal->precision > 0 && i < worker->reading->count; i++) {
        struct decay_key key = worker->reading->decays[i].key;
        const struct result *result = analysis_result(worker->analysis, key);
        const struct lifetime *lifetime = &result->lifetime;
        double error = lifetime->component_count ? lifetime->mean_err_ns / lifetime->mean_ns : NAN;
        if (isnan(error) ||
            (goal->precision_channels && !(goal->precision_channels >> key.channel & 1)))
            continue;
        double margin = result_quality(result) == QUALITY_GOOD ? PRECISION_MARGIN : DOUBT_MARGIN;
        if (error > margin * goal->precision)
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
    double rest_s = fmin(REST_SHARE * spent_s, spent_s - interval_s);
    worker->rested_s = behind ? now_s + rest_s : 0;
    worker->slow_rounds = behind ? worker->slow_rounds + 1 : 0;
    struct notices *warnings = journal_warnings(run_journal(worker->run), OF_RUN);
    if (worker->slow_rounds >= SLOW_ROUNDS_TOLD)
        notices_add(warnings, "estimator-behind",
                    "The estimator publishes about every %.0f ms, not every %.0f. No photon is "
                    "lost. Raise estimator.interval_ms, or use fewer channels or wider bins.",
                    (spent_s + rest_s) * 1e3, interval_s * 1e3);
    else if (spent_s < (1 - REST_SHARE) * interval_s)
        notices_remove(warnings, "estimator-behind");
}

/* Between rounds, where it delays no result: as many as fit, and one even if none does. */
static void reselect_due(struct worker *worker, double every_s, double next_round_s)
{
    for (bool first = true; is_current(worker); first = false) {
        const struct selection *oldest = NULL;
        size_t index = 0;
        for (size_t i = 0; i < worker->reading->count; i++) {
            const struct selection *selection =
                decay_find(&worker->selections, worker->reading->decays[i].key);
            if (!oldest || selection->done_s < oldest->done_s) {
                oldest = selection;
                index = i;
            }
        }
        double now_s = monotonic_s();
        if (!oldest || oldest->done_s > worker->round_s || now_s - oldest->done_s < every_s ||
            (!first && now_s + oldest->cost_s > next_round_s))
            return;
        estimate(worker, worker->reading, index, true, NULL);
    }
}

/* With the models of the last round, and the pixels as they are now. */
static void paint_present(struct worker *worker, const struct settings *settings)
{
    const struct run_facts *facts = run_facts(worker->run);
    struct result_origin origin = {facts->number, facts->zeroings, .title = facts->title};
    double start_s = monotonic_s(), interval_s = 1e-3 * (double)settings->image.interval_ms;
    bool reselect =
        start_s - worker->region_selected_s > 1e-3 * (double)settings->estimator.reselect_ms;
    worker->region_selected_s = reselect ? start_s : worker->region_selected_s;
    paint(worker, worker->reading, reselect, &origin);
    /* One that was late does not put the next off. */
    worker->images_due_s = fmax(fmax(worker->images_due_s, start_s - interval_s / 2) + interval_s,
                                monotonic_s() + REST_SHARE * (monotonic_s() - start_s));
}

static void work_while_counting(struct worker *worker)
{
    struct run *run = worker->run;
    const struct settings *settings = setup_in_force(run_setup(run));
    double interval_s = 1e-3 * (double)settings->estimator.interval_ms;
    double due_s = fmax(worker->round_s + interval_s, worker->rested_s), start_s = monotonic_s();
    /* While the device is away, old results are not sent again as if they were new. */
    bool stale = run_facts(run)->link == LINK_LOST && worker->reading && is_current(worker) &&
                 worker->reading->totals.records ==
                     pipeline_ledger(run_pipeline(run), false)->totals.records;
    bool scans = !stale && worker->reading && worker->reading->scan.channels &&
                 worker->reading_edition == worker->edition && is_current(worker);
    if (scans && start_s >= worker->images_due_s && worker->images_due_s <= due_s) {
        paint_present(worker, settings);
        return;
    }
    if (start_s < due_s || stale) {
        station_wait(worker->job->station, stale   ? INFINITY
                                           : scans ? fmin(due_s, worker->images_due_s)
                                                   : due_s);
        return;
    }
    bool current = estimate_present(worker, false, true);
    keep_pace(worker, start_s, interval_s);
    /* The goal counts only for a model that was selected on these very photons. */
    if (current && is_precise(worker) && estimate_present(worker, true, false) &&
        is_precise(worker))
        run_handle(run, ON_PRECISION);
    reselect_due(worker, 1e-3 * (double)settings->estimator.reselect_ms,
                 worker->round_s + interval_s);
}

void *estimator_thread(void *job)
{
    id_t self = (id_t)gettid();
    setpriority(PRIO_PROCESS, self, getpriority(PRIO_PROCESS, self) + NICENESS);
    struct worker worker = {.job = job, .round_s = monotonic_s()};
    struct station *station = worker.job->station;
    worker.run = station_lock(station);
    for (const struct run_facts *facts = run_facts(worker.run);;) {
        const struct finished_run *finished = finished_next(run_finished(worker.run), PUBLISHER);
        if (finished && finished == finished_next(run_finished(worker.run), SLICER)) {
            station_goes_on(station, STAGE_ESTIMATOR);
            station_wait(station, INFINITY);
        } else if (finished)
            publish_finished(&worker, finished);
        else if (!station_goes_on(station, STAGE_ESTIMATOR))
            break;
        else if (life_is_counting(facts->state))
            work_while_counting(&worker);
        else if (facts->results_edition != facts->edition)
            estimate_present(&worker, true, true);
        else
            station_wait(station, INFINITY);
    }
    station_unlock(station);
    analysis_destroy(worker.analysis);
    decay_table_free(&worker.selections);
    reading_free(worker.reading);
    return NULL;
}
