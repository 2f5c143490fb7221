#include "daemon/service.h"

#include <malloc.h>
#include <signal.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/log.h"
#include "daemon/serve/commands.h"
#include "daemon/serve/endpoint.h"
#include "daemon/serve/image_json.h"
#include "daemon/supervisor.h"

static const double TICK_S = 0.25, FIRST_OPEN_PATIENCE_S = 1, LAST_WRITE_PATIENCE_S = 20;
enum {
    TICKS_PER_STATUS = 4
};

struct service {
    struct commands parts;
    struct source_job source;
    int signal_fd;
    unsigned ticks;
    uint64_t told_changes;
    bool reloading, leaving;
};

static int event_priority(const char *code)
{
    if (strstr(code, "-failed"))
        return LOG_ERR;
    return strstr(code, "-lost") || strcmp(code, "warning") == 0 ? LOG_WARNING : LOG_INFO;
}

static void publish_events(struct service *service)
{
    for (struct run_event event;;) {
        bool taken = journal_take_event(run_journal(station_lock(service->parts.station)), &event);
        station_unlock(service->parts.station);
        if (!taken)
            return;
        publisher_send_event(service->parts.publisher, &event);
        log_line(event_priority(event.what.code), "%s", event.what.text);
    }
}

/* The events that wait, and a status if it is due or something has changed. */
static void publish_news(struct service *service, bool status_due)
{
    struct station *station = service->parts.station;
    struct run *run = station_lock(station);
    run_poll(run);
    archive_warn(service->parts.archive, journal_warnings(run_journal(run), OF_DAEMON));
    uint64_t changes = journal_changes(run_journal(run)), run_number = run_facts(run)->number;
    json_t *status = status_due || changes != service->told_changes
                         ? status_to_json(service->parts.meter, run)
                         : NULL;
    service->told_changes = changes;
    service->leaving |= service->source.fatal.code[0] != '\0';
    station_unlock(station);
    publish_events(service);
    if (status) {
        supervisor_status(status);
        publisher_send_status(service->parts.publisher, status, run_number);
    }
}

static void tick(struct service *service)
{
    struct station *station = service->parts.station;
    struct run *run = station_lock(station);
    status_sample(service->parts.meter, run);
    run_announce(run, feeder_flow(station_feeder(station)));
    station_unlock(station);
    bool status_due = service->ticks++ % TICKS_PER_STATUS == 0;
    publish_news(service, status_due);
    if (status_due)
        malloc_trim(0); /* Clients that come and go would leave the heap full of holes. */
    struct notice complaint;
    if (sockets_take_complaint(service->parts.sockets, &complaint))
        log_line(LOG_WARNING, "%s", complaint.text);
    if (station_is_alive(station))
        supervisor_feed_watchdog();
}

static void take_signal(struct service *service)
{
    struct signalfd_siginfo signal;
    if (read(service->signal_fd, &signal, sizeof signal) != sizeof signal)
        return;
    service->leaving |= signal.ssi_signo != SIGHUP;
    if (service->leaving)
        return;
    supervisor_reloading();
    commands_reload(&service->parts);
    service->reloading = true;
}

static void serve(struct service *service)
{
    const int fds[] = {station_wake_fd(service->parts.station), service->signal_fd};
    for (double tick_at_s = 0; !service->leaving;) {
        double now_s = monotonic_s();
        if (now_s >= tick_at_s) {
            tick(service);
            tick_at_s = now_s - tick_at_s < TICK_S ? tick_at_s + TICK_S : now_s + TICK_S;
        }
        unsigned readable =
            sockets_wait(service->parts.sockets, fds, LENGTH(fds), tick_at_s - now_s);
        if (readable & 1) {
            eventfd_read(fds[0], &(eventfd_t){0});
            publish_news(service, false);
        }
        if (readable & 2)
            take_signal(service);
        commands_serve(&service->parts);
        if (service->reloading && !(service->reloading = commands_are_reloading(&service->parts)))
            supervisor_ready();
    }
}

/* So that the first `status` tells the truth, and a missing file ends the daemon at once. */
static bool await_source(struct service *service)
{
    station_lock(service->parts.station);
    double deadline_s = monotonic_s() + FIRST_OPEN_PATIENCE_S;
    while (!service->source.tried && station_wait(service->parts.station, deadline_s))
        continue;
    bool usable = !service->source.fatal.code[0];
    station_unlock(service->parts.station);
    return usable;
}

static void deliver(void *parts, const struct result_origin *origin,
                    const struct snapshot *snapshot, const struct result *result)
{
    publisher_send_result(((struct commands *)parts)->publisher, origin, snapshot, result);
}

static void show(void *parts, const struct result_origin *origin, struct picture *picture,
                 const struct analysis *analysis, const struct reading *reading, size_t index)
{
    publisher_send_image(((struct commands *)parts)->publisher, origin, picture,
                         region_to_json(analysis, reading, index));
}

static void conclude(void *context, const struct finished_run *finished)
{
    const struct commands *parts = context;
    archive_finished(parts->archive, parts->publisher, finished);
}

static void run_threads(struct service *service, const struct settings *settings)
{
    struct station *station = service->source.station = service->parts.station;
    struct estimator_job job = {station, deliver, show, conclude, &service->parts};
    struct slicer_job slicing = {station, publisher_send_slices, service->parts.publisher};
    station_start_thread(station, STAGE_SOURCE, source_thread, &service->source);
    station_start_thread(station, STAGE_INGEST, ingest_thread, station);
    station_start_thread(station, STAGE_ESTIMATOR, estimator_thread, &job);
    station_start_thread(station, STAGE_SLICER, slicer_thread, &slicing);
    if (await_source(service)) {
        station_start_thread(station, STAGE_KEEPER, keeper_thread, service->parts.keeper);
        log_line(LOG_INFO, "Publishing on %s, control on %s.", settings->zmq.publish,
                 settings->zmq.control);
        supervisor_ready();
        serve(service);
    }
    supervisor_stopping();
    station_end_threads(station);
}

/* False if a thread is still stuck on its disk. */
static bool finish(struct service *service)
{
    struct station *station = service->parts.station;
    struct run *run = station_lock(station);
    run_announce(run, feeder_flow(station_feeder(station)));
    run_stop_recording(run);
    double deadline_s = monotonic_s() + LAST_WRITE_PATIENCE_S;
    for (run_poll(run); recording_closing(run_recording(run), UINT64_MAX); run_poll(run))
        if (station_wait(station, monotonic_s() + 0.005), monotonic_s() > deadline_s)
            break;
    bool closed = !recording_closing(run_recording(run), UINT64_MAX);
    if (!closed)
        log_line(LOG_ERR, "The recording %s could not be closed.",
                 recording_last_path(run_recording(run)));
    journal_event(run_journal(run), "shutdown", "The daemon is shutting down.");
    station_unlock(station);
    if (!service->source.fatal.code[0])
        publish_events(service);
    closed &= commands_close(&service->parts);
    if (archive_close(service->parts.archive))
        return closed;
    log_line(LOG_ERR, "The archive could not be closed.");
    return false;
}

/* Before any thread starts, so that all inherit the mask. */
static int open_signals(void)
{
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* A file size limit then ends a recording, not the daemon. */
    sigset_t taken;
    sigemptyset(&taken);
    sigaddset(&taken, SIGTERM);
    sigaddset(&taken, SIGINT);
    sigaddset(&taken, SIGHUP);
    sigprocmask(SIG_BLOCK, &taken, NULL);
    return signalfd(-1, &taken, SFD_CLOEXEC | SFD_NONBLOCK);
}

static bool operate(struct service *service, const struct settings *settings, struct notice *error)
{
    struct commands *parts = &service->parts;
    if (endpoints_are_public(settings) && !settings->zmq.secret_key_file[0])
        log_line(LOG_WARNING, "Anyone who can reach this machine can control the instrument.");
    parts->publisher = publisher_create(parts->sockets, settings->instrument);
    parts->meter = status_meter_create(station_feeder(parts->station));
    parts->archive = archive_open(settings, station_wake_fd(parts->station));
    keeper_resume(parts->keeper, archive_last_run(parts->archive));
    run_threads(service, settings);
    if (!finish(service))
        _exit(EXIT_FAILED);
    free(parts->meter);
    publisher_destroy(parts->publisher);
    keeper_close(parts->keeper);
    *error = service->source.fatal;
    return !error->code[0];
}

enum exit_status service_run(const struct settings_origin *origin, struct setup_change *initial,
                             const struct access *access)
{
    struct service service = {.parts.origin = origin, .signal_fd = open_signals()};
    struct commands *parts = &service.parts;
    parts->station = station_create(initial);
    struct notice error;
    bool done = (parts->sockets = sockets_open(&initial->settings, access, &error)) &&
                (parts->keeper = keeper_open(parts->station, &error)) &&
                operate(&service, &initial->settings, &error);
    if (!done)
        log_line(LOG_ERR, "%s", error.text);
    sockets_close(parts->sockets);
    station_destroy(parts->station);
    close(service.signal_fd);
    return done ? EXIT_DONE : EXIT_FAILED;
}
