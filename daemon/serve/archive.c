#include "daemon/serve/archive.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/eventfd.h>

#include "common/clock.h"
#include "common/memory.h"
#include "common/threads.h"
#include "daemon/serve/archive_db.h"

/* Runs held in memory: all there are without a file, or those that a file has yet to take. */
enum {
    RUNS_IN_MEMORY = 100
};
static const double RETRY_S = 1, CLOSING_PATIENCE_S = 10;
/* A very short run can end before its recording has a name. */
static const double RECORDER_PATIENCE_S = 0.3;

struct job {
    struct archive_answer answer; /* first, so that the one leads to the other */
    atomic_int holders;
    struct job *next;
    struct statement *statements;
    uint64_t run; /* 0 for a query */
    bool expected;
    struct recorder *recorder;
};

struct archive {
    int wake_fd;
    uint64_t last_run;
    pthread_t thread;
    /* The thread's. */
    struct archive_db db;
    struct job *unwritten;
    _Atomic uint64_t dropped_runs;

    pthread_mutex_t lock; /* for the rest */
    pthread_cond_t changed;
    struct job *queue;
    bool closing, closed;
    struct notice failure, set_aside;
};

static size_t append(struct job **list, struct job *job)
{
    size_t length = 1;
    for (; *list; list = &(*list)->next)
        length++;
    *list = job;
    job->next = NULL;
    return length;
}

static struct job *take_first(struct job **list)
{
    struct job *job = *list;
    *list = job ? job->next : NULL;
    return job;
}

void archive_release(struct archive_answer *answer)
{
    struct job *job = (struct job *)answer;
    if (--job->holders > 0)
        return;
    statements_free(job->statements);
    if (job->recorder)
        recorder_release(job->recorder);
    free(answer->text);
    free(job);
}

static void complete(const struct archive *archive, struct job *job)
{
    struct recorder_progress progress = {.closed = !job->recorder};
    for (double until_s = monotonic_s() + RECORDER_PATIENCE_S; job->recorder; sleep_s(0.005)) {
        progress = recorder_describe(job->recorder);
        if (progress.path[0] || progress.closed || monotonic_s() > until_s)
            break;
    }
    if (progress.path[0])
        statement_add(&job->statements, "UPDATE runs SET recording = ? WHERE run = ?", "ti",
                      progress.first_path, job->run);
    if (!archive->db.path[0])
        statement_add(&job->statements,
                      "DELETE FROM runs WHERE run IN "
                      "(SELECT run FROM runs ORDER BY run DESC LIMIT -1 OFFSET ?)",
                      "i", (int64_t)RUNS_IN_MEMORY);
}

/* `failure` keeps what it holds if there is nothing to write. */
static void write_runs(struct archive *archive, struct notice *failure)
{
    while (archive->unwritten) {
        struct job *job = archive->unwritten;
        int code = archive_db_run(&archive->db, job->statements, &job->answer.text, failure);
        if (code != SQLITE_OK && code != SQLITE_CONSTRAINT)
            return;
        if (code == SQLITE_OK || job->expected)
            *failure = (struct notice){0};
        else
            fail(failure, "archive-failed",
                 "%s has a run %" PRIu64 " already, perhaps of another daemon", archive->db.path,
                 job->run);
        archive->dropped_runs += failure->code[0] != '\0';
        archive_release(&take_first(&archive->unwritten)->answer);
    }
}

static void carry_out(struct archive *archive, struct job *job, struct notice *failure)
{
    if (job && job->run) {
        complete(archive, job);
        if (append(&archive->unwritten, job) > RUNS_IN_MEMORY) {
            archive_release(&take_first(&archive->unwritten)->answer);
            archive->dropped_runs++;
        }
    }
    if (!job || job->run) {
        write_runs(archive, failure);
        return;
    }
    archive_db_run(&archive->db, job->statements, &job->answer.text, &job->answer.error);
    job->answer.done = true;
    archive_release(&job->answer);
}

static void describe_failure(struct archive *archive, const struct notice *failure)
{
    archive->failure = (struct notice){0};
    if (failure->code[0] || archive->dropped_runs)
        fail(&archive->failure, "archive-failed",
             "Runs that are missing from the archive for good: %" PRIu64 "%s%s. Up to %d more wait "
             "in memory; acquisition and recordings go on.",
             (uint64_t)archive->dropped_runs, failure->code[0] ? "; " : "", failure->text,
             RUNS_IN_MEMORY);
    archive->set_aside = archive->db.set_aside;
}

static void *archive_thread(void *context)
{
    struct archive *archive = context;
    pthread_mutex_lock(&archive->lock);
    struct notice failure = archive->failure;
    describe_failure(archive, &failure);
    for (bool last = false; !last;) {
        if (!archive->queue && !archive->closing)
            condition_wait_until(&archive->changed, &archive->lock, monotonic_s() + RETRY_S);
        struct job *job = take_first(&archive->queue);
        last = !job && archive->closing;
        if (!job && !archive->unwritten)
            continue;
        pthread_mutex_unlock(&archive->lock);
        carry_out(archive, job, &failure);
        pthread_mutex_lock(&archive->lock);
        describe_failure(archive, &failure);
        eventfd_write(archive->wake_fd, 1);
    }
    archive->closed = true;
    pthread_cond_broadcast(&archive->changed);
    pthread_mutex_unlock(&archive->lock);
    return NULL;
}

struct archive *archive_open(const struct settings *settings, int wake_fd)
{
    struct archive *archive = allocate(1, sizeof *archive);
    archive->wake_fd = wake_fd;
    /* With a folder in front, no name can mean anything else to SQLite. */
    const char *path = settings->archive_path[0] ? settings->archive_path : settings->state.dir;
    if (path[0])
        snprintf(archive->db.path, sizeof archive->db.path, "%s%s%s", path[0] == '/' ? "" : "./",
                 path, settings->archive_path[0] ? "" : "/runs.sqlite");
    struct statement *query = NULL;
    statement_add(&query, "SELECT max(run) FROM runs", "");
    char *text = NULL;
    archive_db_run(&archive->db, query, &text, &archive->failure);
    archive->last_run = text && text[0] != '-' ? strtoull(text, NULL, 10) : 0;
    archive->set_aside = archive->db.set_aside;
    free(text);
    statements_free(query);
    pthread_mutex_init(&archive->lock, NULL);
    condition_init(&archive->changed);
    archive->thread = thread_start("archive", archive_thread, archive);
    return archive;
}

bool archive_close(struct archive *archive)
{
    pthread_mutex_lock(&archive->lock);
    archive->closing = true;
    pthread_cond_broadcast(&archive->changed);
    double deadline_s = monotonic_s() + CLOSING_PATIENCE_S;
    while (!archive->closed && condition_wait_until(&archive->changed, &archive->lock, deadline_s))
        continue;
    bool closed = archive->closed;
    pthread_mutex_unlock(&archive->lock);
    if (!closed)
        return false;
    pthread_join(archive->thread, NULL);
    while (archive->unwritten)
        archive_release(&take_first(&archive->unwritten)->answer);
    sqlite3_close(archive->db.handle);
    pthread_cond_destroy(&archive->changed);
    pthread_mutex_destroy(&archive->lock);
    free(archive);
    return true;
}

uint64_t archive_last_run(const struct archive *archive)
{
    return archive->last_run;
}

void archive_warn(struct archive *archive, struct notices *warnings)
{
    pthread_mutex_lock(&archive->lock);
    if (archive->failure.code[0])
        notices_fail(warnings, "archive-failed", "%s", archive->failure.text);
    else
        notices_remove(warnings, "archive-failed");
    if (archive->set_aside.code[0])
        notices_add(warnings, "archive-set-aside", "%s", archive->set_aside.text);
    pthread_mutex_unlock(&archive->lock);
}

static struct job *submit(struct archive *archive, const struct job *model)
{
    struct job *job = duplicate(model, 1, sizeof *job);
    pthread_mutex_lock(&archive->lock);
    size_t waiting = append(&archive->queue, job);
    /* The thread is stuck on its disk, and memory must not grow without end. */
    struct job *oldest = waiting > 2 * (size_t)RUNS_IN_MEMORY ? take_first(&archive->queue) : NULL;
    archive->dropped_runs += oldest && oldest->run;
    if (oldest) {
        fail(&archive->failure, "archive-failed",
             "The archive's disk does not answer, and runs are being left out of it.");
        archive_release(&oldest->answer);
    }
    pthread_cond_broadcast(&archive->changed);
    pthread_mutex_unlock(&archive->lock);
    return job;
}

void archive_add(struct archive *archive, uint64_t run, bool expected, struct statement *statements,
                 struct recorder *recorder)
{
    submit(archive, &(struct job){.holders = 1,
                                  .statements = statements,
                                  .run = run,
                                  .expected = expected,
                                  .recorder = recorder});
}

struct archive_answer *archive_ask(struct archive *archive, struct statement *query)
{
    return &submit(archive, &(struct job){.holders = 2, .statements = query})->answer;
}
