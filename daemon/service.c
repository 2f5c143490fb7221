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
#include "daemon/run/events.h"
#include "daemon/run/reconfigure.h"
#include "daemon/run/recording.h"
#include "daemon/serve/commands.h"
#include "daemon/serve/endpoint.h"
#include "daemon/serve/sockets.h"
#include "daemon/supervisor.h"

static const double tick_s = 0.25, first_open_patience_s = 1, last_write_patience_s = 20;
enum {
    TICKS_PER_STATUS = 4
};

struct service {
    const struct settings_origin *origin;
    struct run *run;
    struct keeper keeper;
    struct sockets *sockets;
    struct publisher *publisher;
    struct status_meter meter;
    int signal_fd;
    unsigned ticks;
    bool leaving;
};

bool service_load(const struct settings_origin *origin, struct settings *settings,
                  struct access *access, struct notice *error)
{
    return settings_load(settings, origin, error) && settings_check(settings, error) &&
           endpoints_check(settings, error) && access_load(access, settings, error);
}

static int event_priority(const char *code)
{
    if (strstr(code, "-failed"))
        return LOG_ERR;
    return strstr(code, "-lost") || strcmp(code, "warning") == 0 ? LOG_WARNING : LOG_INFO;
}

static void publish_events(struct service *service)
{
    for (struct run_event event;;) {
        run_lock(service->run);
        bool taken = run_take_event(service->run, &event);
        run_unlock(service->run);
        if (!taken)
            return;
        publisher_send_event(service->publisher, &event);
        log_line(event_priority(event.what.code), "%s", event.what.text);
    }
}

static void publish_status(struct service *service)
{
    char line[160];
    run_lock(service->run);
    json_t *status = status_to_json(&service->meter, service->run);
    uint64_t run_number = service->run->number;
    supervisor_describe(service->run, line, sizeof line);
    run_unlock(service->run);
    publisher_send_status(service->publisher, status, run_number);
    supervisor_status(line);
}

static void tick(struct service *service)
{
    run_lock(service->run);
    status_sample(&service->meter, service->run);
    run_announce_warnings(service->run);
    run_announce_losses(service->run);
    run_unlock(service->run);
    if (service->ticks++ % TICKS_PER_STATUS == 0) {
        publish_status(service);
        malloc_trim(0); /* Clients that come and go would leave the heap full of holes. */
    }
    struct notice complaint;
    if (sockets_take_complaint(service->sockets, &complaint))
        log_line(LOG_WARNING, "%s", complaint.text);
    supervisor_watchdog(service->run);
}

static void reload(struct service *service)
{
    supervisor_reloading();
    struct settings *wanted = allocate(1, sizeof *wanted);
    struct access *access = allocate(1, sizeof *access);
    struct notice error;
    bool reloaded = service_load(service->origin, wanted, access, &error) &&
                    run_reconfigure(service->run, wanted, true, &error);
    if (reloaded)
        sockets_allow(service->sockets, &access->allowed);
    run_lock(service->run);
    notices_remove(&service->run->settings_warnings, "reload-failed");
    if (!reloaded) {
        notices_add(&service->run->settings_warnings, "reload-failed", "The old settings stay: %s",
                    error.text);
        run_event(service->run, "reload-failed", "The old settings stay: %s", error.text);
    }
    run_await_final_results(service->run);
    run_unlock(service->run);
    free(access);
    free(wanted);
    supervisor_ready();
}

static void take_signal(struct service *service)
{
    struct signalfd_siginfo signal;
    if (read(service->signal_fd, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo == SIGHUP)
        reload(service);
    else
        service->leaving = true;
}

static void take_changes(struct service *service)
{
    eventfd_t unused;
    eventfd_read(service->run->wake_fd, &unused);
    publish_events(service);
    publish_status(service);
    run_lock(service->run);
    service->leaving |= service->run->fatal.code[0] != '\0';
    run_unlock(service->run);
}

static void answer(struct service *service)
{
    struct commands commands = {service->run, &service->keeper, service->publisher,
                                &service->meter};
    const void *request;
    size_t size;
    struct caller *caller = sockets_receive(service->sockets, &request, &size);
    if (!caller)
        return;
    char *reply = commands_answer(&commands, request, size);
    sockets_reply(service->sockets, caller, reply);
    free(reply);
}

static void serve(struct service *service)
{
    const int fds[] = {service->run->wake_fd, service->signal_fd};
    for (double tick_at_s = 0; !service->leaving;) {
        double now_s = monotonic_s();
        if (now_s >= tick_at_s) {
            tick(service);
            tick_at_s = now_s - tick_at_s < tick_s ? tick_at_s + tick_s : now_s + tick_s;
        }
        unsigned readable = sockets_wait(service->sockets, fds, LENGTH(fds), tick_at_s - now_s);
        answer(service);
        if (readable & 1)
            take_changes(service);
        if (readable & 2)
            take_signal(service);
    }
}

/* So that the first `status` tells the truth, and a missing file ends the daemon at once. */
static bool await_source(struct run *run)
{
    run_lock(run);
    double deadline_s = monotonic_s() + first_open_patience_s;
    while (!run->source_tried && run_wait(run, deadline_s))
        continue;
    bool usable = !run->fatal.code[0];
    run_unlock(run);
    return usable;
}

static void raise_flag(struct run *run, bool *flag)
{
    run_lock(run);
    *flag = true;
    run_announce_change(run);
    run_unlock(run);
}

/* Each stage ends only when the one before it has handed everything on. */
static void run_pipeline(struct service *service)
{
    struct run *run = service->run;
    struct estimator_job job = {run, publisher_send_result, service->publisher};
    pthread_t source = thread_start("source", source_thread, &service->keeper);
    pthread_t ingest = thread_start("ingest", ingest_thread, run);
    pthread_t estimator = thread_start("estimator", estimator_thread, &job);
    pthread_t keeper = thread_start("checkpoint", keeper_thread, &service->keeper);
    if (await_source(run)) {
        log_line(LOG_INFO, "Publishing on %s, control on %s.", run->settings.zmq.publish,
                 run->settings.zmq.control);
        supervisor_ready();
        serve(service);
    }
    supervisor_stopping();
    raise_flag(run, &run->source_quitting);
    pthread_join(source, NULL);
    raise_flag(run, &run->source_done);
    pthread_join(ingest, NULL);
    raise_flag(run, &run->quitting);
    pthread_join(estimator, NULL);
    pthread_join(keeper, NULL);
}

/* False if a recording is still stuck on its disk. */
static bool finish(struct service *service)
{
    struct run *run = service->run;
    run_lock(run);
    run_announce_losses(run);
    run_finish_recording(run);
    run_wait_for_recorders(run, last_write_patience_s);
    bool closed = run->open_recorders == 0;
    run_event(run, "shutdown", "The daemon is shutting down.");
    run_unlock(run);
    if (!run->fatal.code[0])
        publish_events(service);
    return closed;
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
    struct run *run = service->run;
    if (endpoints_are_public(settings) && !settings->zmq.secret_key_file[0])
        log_line(LOG_WARNING, "Anyone who can reach this machine can control the instrument.");
    if (!run->resumed)
        run_announce_start(run);
    service->publisher = publisher_create(service->sockets, settings->instrument);
    run_pipeline(service);
    if (!finish(service)) {
        log_line(LOG_ERR, "The recording %s could not be closed.", run->last_recording.path);
        _exit(EXIT_FAILED); /* Its thread still uses the run. */
    }
    publisher_destroy(service->publisher);
    *error = run->fatal;
    return !error->code[0];
}

enum exit_status service_run(const struct settings_origin *origin, const struct settings *settings,
                             struct access *access)
{
    struct service service = {
        .origin = origin, .signal_fd = open_signals(), .meter.started_unix_s = unix_s()};
    struct run *run = service.run = run_create(settings);
    struct notice error;
    service.sockets = sockets_open(settings, access, &error);
    bool done =
        service.sockets && irf_set_load(&run->file_irfs, settings, &run->file_irf_warnings, &error);
    if (done) {
        done = keeper_open(&service.keeper, run, &error) && operate(&service, settings, &error);
        keeper_close(&service.keeper);
    }
    if (!done)
        log_line(LOG_ERR, "%s", error.text);
    sockets_close(service.sockets);
    run_destroy(run);
    close(service.signal_fd);
    return done ? EXIT_DONE : EXIT_FAILED;
}
