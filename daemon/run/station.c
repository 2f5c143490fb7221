#include "daemon/run/station.h"

#include <sys/eventfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/threads.h"
#include "common/turnstile.h"

/* Only a replay at full speed waits for the disk, and not for ever. */
static const double DISK_PATIENCE_S = 2;
/* A fit that keeps the processor busy for longer than this is taken for an endless loop. */
static const double LONGEST_FIT_S = 3600;

struct station {
    struct feeder feeder;
    int wake_fd;
    struct turnstile lock;
    pthread_mutex_t sleepers; /* for `changed`, so that a sleeper comes back by the turnstile */
    pthread_cond_t changed;
    struct run *run;
    _Atomic uint64_t changes;
    atomic_bool patient;

    pthread_t threads[STAGES];
    atomic_int ended_stages;
    atomic_bool progressed[STAGES];
    double estimator_cpu_s, estimator_seen_s;
};

struct station *station_create(struct setup_change *initial)
{
    struct station *station = allocate(1, sizeof *station);
    size_t ring_bytes = (size_t)initial->settings.ring_mib << 20;
    feeder_init(&station->feeder, ring_create(ring_bytes / (BLOCK_WORDS * sizeof(uint32_t))));
    station->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    turnstile_init(&station->lock);
    pthread_mutex_init(&station->sleepers, NULL);
    condition_init(&station->changed);
    station->run = run_create(initial, station->wake_fd);
    return station;
}

void station_destroy(struct station *station)
{
    run_destroy(station->run);
    pthread_cond_destroy(&station->changed);
    pthread_mutex_destroy(&station->sleepers);
    turnstile_destroy(&station->lock);
    close(station->wake_fd);
    ring_destroy(station->feeder.ring);
    feeder_free(&station->feeder);
    free(station);
}

struct run *station_lock(struct station *station)
{
    turnstile_enter(&station->lock);
    return station->run;
}

static void wake_others(struct station *station)
{
    uint64_t changes = journal_changes(run_journal(station->run));
    if (changes == station->changes)
        return;
    station->changes = changes;
    pthread_mutex_lock(&station->sleepers);
    pthread_cond_broadcast(&station->changed);
    pthread_mutex_unlock(&station->sleepers);
    eventfd_write(station->wake_fd, 1);
}

void station_unlock(struct station *station)
{
    wake_others(station);
    turnstile_leave(&station->lock);
}

bool station_wait(struct station *station, double deadline_s)
{
    wake_others(station);
    pthread_mutex_lock(&station->sleepers);
    turnstile_leave(&station->lock);
    condition_wait_until(&station->changed, &station->sleepers,
                         fmin(deadline_s, monotonic_s() + STATION_NAP_S));
    pthread_mutex_unlock(&station->sleepers);
    turnstile_enter(&station->lock);
    return monotonic_s() < deadline_s;
}

uint64_t station_changes(const struct station *station)
{
    return station->changes;
}

int station_wake_fd(const struct station *station)
{
    return station->wake_fd;
}

struct feeder *station_feeder(struct station *station)
{
    return &station->feeder;
}

void station_start_thread(struct station *station, enum stage stage, void *(*body)(void *),
                          void *context)
{
    static const char *const names[STAGES] = {"source", "ingest", "estimator", "slicer",
                                              "checkpoint"};
    station->threads[stage] = thread_start(names[stage], body, context);
}

bool station_goes_on(struct station *station, enum stage stage)
{
    station->progressed[stage] = true;
    return (int)stage >= station->ended_stages;
}

void station_end_threads(struct station *station)
{
    for (enum stage stage = 0; stage < STAGES; stage++) {
        struct run *run = station_lock(station);
        if (stage == STAGE_ESTIMATOR)
            run_leave(run);
        station->ended_stages++;
        journal_touch(run_journal(run));
        station_unlock(station);
        if (station->threads[stage])
            pthread_join(station->threads[stage], NULL);
    }
}

bool station_is_alive(struct station *station)
{
    clockid_t clock;
    pthread_getcpuclockid(station->threads[STAGE_ESTIMATOR], &clock);
    double cpu_s = clock_s(clock), now_s = monotonic_s();
    if (atomic_exchange(&station->progressed[STAGE_ESTIMATOR], false))
        station->estimator_seen_s = now_s;
    bool fitting =
        cpu_s > station->estimator_cpu_s && now_s < station->estimator_seen_s + LONGEST_FIT_S;
    if (!fitting || !station->progressed[STAGE_SOURCE] || !station->progressed[STAGE_INGEST])
        return false;
    station->estimator_cpu_s = cpu_s;
    station->progressed[STAGE_SOURCE] = station->progressed[STAGE_INGEST] = false;
    return true;
}

void station_set_patient(struct station *station, bool patient)
{
    station->patient = patient;
}

void *ingest_thread(void *context)
{
    struct station *station = context;
    while (station_goes_on(station, STAGE_INGEST)) {
        const struct slot *slot = ring_peek(station->feeder.ring, STATION_NAP_S);
        if (!slot)
            continue;
        turnstile_enter_after_another(&station->lock);
        struct run *run = station->run;
        double deadline_s = monotonic_s() + DISK_PATIENCE_S;
        for (struct recorder *recorder; station->patient && monotonic_s() < deadline_s &&
                                        (recorder = recording_active(run_recording(run))) &&
                                        !recorder_has_room(recorder);)
            station_wait(station, monotonic_s() + 0.001);
        while (station->patient && !cutter_has_room(pipeline_cutter(run_pipeline(run))) &&
               station_goes_on(station, STAGE_INGEST))
            station_wait(station, monotonic_s() + 0.001);
        run_count(run, slot);
        station_unlock(station);
        ring_release(station->feeder.ring);
    }
    return NULL;
}
