#include "common/clock.h"
#include "daemon/pipeline/slicer.h"
#include "daemon/run/threads.h"

/* While slices are cut, it looks for epochs this often, so that counting need not wake it. */
static const double LOOK_EVERY_S = 0.01;

/* Its functions are called with the lock. */
struct worker {
    const struct slicer_job *job;
    struct run *run;
    struct slicer *slicer;
    struct slice_log *log; /* that the slicer fills; no other thread writes to it */
    uint64_t run_number, edition;
};

static void follow(struct worker *worker, struct slice_log *log, uint64_t run_number)
{
    if (log == worker->log)
        return;
    slicer_destroy(worker->slicer);
    slice_log_release(worker->log);
    worker->slicer = slicer_create();
    worker->log = slice_log_retain(log);
    worker->run_number = run_number;
    worker->edition = 0;
}

static void work_on(struct worker *worker, struct epoch *epoch)
{
    struct station *station = worker->job->station;
    uint64_t known_channels = slice_log_channels(worker->log);
    station_unlock(station);
    struct slice_log *fresh = slice_log_create(SIZE_MAX);
    slicer_work(worker->slicer, epoch, fresh);
    station_lock(station);
    slice_log_append(worker->log, fresh, SIZE_MAX);
    station_unlock(station);
    for (uint64_t left = epoch->cut_count ? slice_log_channels(worker->log) : 0; left;
         left &= left - 1) {
        unsigned channel = (unsigned)__builtin_ctzll(left);
        worker->job->deliver(worker->job->context, worker->run_number, worker->log, channel,
                             known_channels >> channel & 1 ? slice_log_range(fresh).first : 0);
    }
    slice_log_release(fresh);
    station_lock(station);
}

static void work_on_finished(struct worker *worker, const struct finished_run *finished)
{
    follow(worker, finished->slices, finished->number);
    if (worker->edition != finished->edition)
        slicer_configure(worker->slicer, &finished->notes.settings, &finished->notes.irfs);
    for (struct epoch *epoch = finished->epochs; epoch; epoch = epoch->next)
        work_on(worker, epoch);
    finished_release(run_finished(worker->run), SLICER);
    journal_touch(run_journal(worker->run));
}

static void work_on_present(struct worker *worker, struct epoch *epoch)
{
    const struct run_facts *facts = run_facts(worker->run);
    follow(worker, run_slices(worker->run), facts->number);
    if (worker->edition != facts->edition) {
        struct irf_set irfs = setup_irfs(run_setup(worker->run));
        slicer_configure(worker->slicer, setup_in_force(run_setup(worker->run)), &irfs);
        irf_set_free(&irfs);
        worker->edition = facts->edition;
    }
    work_on(worker, epoch);
    epoch_destroy(epoch);
}

void *slicer_thread(void *job)
{
    struct worker worker = {.job = job};
    struct station *station = worker.job->station;
    worker.run = station_lock(station);
    for (;;) {
        const struct finished_run *finished = finished_next(run_finished(worker.run), SLICER);
        struct cutter *cutter = pipeline_cutter(run_pipeline(worker.run));
        struct epoch *epoch = finished ? NULL : cutter_take(cutter, false);
        bool cutting =
            slices_wanted(cutter_rule(cutter)) && life_is_counting(run_facts(worker.run)->state);
        if (finished)
            work_on_finished(&worker, finished);
        else if (epoch)
            work_on_present(&worker, epoch);
        else if (station_goes_on(station, STAGE_SLICER))
            station_wait(station, cutting ? monotonic_s() + LOOK_EVERY_S : INFINITY);
        else
            break;
    }
    slice_log_release(worker.log);
    station_unlock(station);
    slicer_destroy(worker.slicer);
    return NULL;
}
