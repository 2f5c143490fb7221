#include "daemon/run/recording.h"

#include <stdio.h>
#include <string.h>

#include "common/clock.h"
#include "common/memory.h"

/* One recording, from its request until its file is closed. */
struct take {
    struct take *next;
    struct recorder *recorder;
    uint64_t run_number, noted_edition;
    bool automatic, announced;
};

struct recording {
    struct journal *journal;
    int wake_fd;
    struct take *takes, *active;
    uint64_t run_number;
    bool due; /* one may yet begin by itself in this run */
    char name[NAME_SIZE], run_name[NAME_SIZE];
    struct recorder *of_run; /* the latest */
    struct recorder_progress last;
};

struct recording *recording_create(struct journal *journal, int wake_fd)
{
    struct recording *recording = allocate(1, sizeof *recording);
    recording->journal = journal;
    recording->wake_fd = wake_fd;
    return recording;
}

static void drop(struct take **link)
{
    struct take *take = *link;
    *link = take->next;
    recorder_release(take->recorder);
    free(take);
}

static void hold_for_run(struct recording *recording, struct recorder *recorder)
{
    if (recording->of_run)
        recorder_release(recording->of_run);
    recording->of_run = recorder ? recorder_retain(recorder) : NULL;
}

void recording_destroy(struct recording *recording)
{
    while (recording->takes)
        drop(&recording->takes);
    hold_for_run(recording, NULL);
    free(recording);
}

struct stream_info recorded_stream(const struct settings *settings,
                                   const struct stream_info *stream)
{
    struct stream_info described = *stream;
    described.scan = scan_in_force(&settings->image, &stream->scan);
    return described;
}

static void begin(struct recording *recording, const struct settings *settings, const char *name,
                  bool automatic, const struct stream_info *stream)
{
    bool after_run = !name[0] && recording->run_name[0];
    if (!name[0])
        name = after_run ? recording->run_name : automatic ? settings->record.name : "";
    double split_mib = settings->record.split_mib;
    struct recorder_plan plan = {
        .dir = settings->record.dir[0] ? settings->record.dir : ".",
        .name = recording->name,
        .first_part = after_run   ? PART_UNIQUE
                      : automatic ? PART_NEXT_FREE
                                  : PART_FIRST,
        .split_bytes = split_mib > 0 ? (uint64_t)(fmax(split_mib, 1) * (1 << 20)) : 0,
        .buffer_bytes = (uint64_t)settings->record.buffer_mib << 20,
        .wake_fd = recording->wake_fd,
    };
    time_t now = time(NULL);
    struct tm local;
    if (name[0])
        memmove(recording->name, name, strlen(name) + 1);
    else
        strftime(recording->name, NAME_SIZE, "%Y%m%d-%H%M%S", localtime_r(&now, &local));
    struct stream_info described = recorded_stream(settings, stream);
    struct take **link = &recording->takes;
    while (*link)
        link = &(*link)->next;
    *link = recording->active = allocate(1, sizeof **link);
    **link = (struct take){.recorder = recorder_create(&plan, &described),
                           .run_number = recording->run_number,
                           .automatic = automatic};
}

struct recorder *recording_begin(struct recording *recording, const struct settings *settings,
                                 const char *name, const struct stream_info *stream,
                                 struct notice *error)
{
    if (recording->active)
        fail(error, "record-failed", "%s is being recorded; stop that first", recording->name);
    else if (!stream->records)
        fail(error, "record-failed", "the source has delivered no time tags to record");
    else if (!name[0] || recording_name_check(name, error)) {
        begin(recording, settings, name, false, stream);
        return recorder_retain(recording->active->recorder);
    }
    return NULL;
}

void recording_begin_due(struct recording *recording, const struct settings *settings,
                         const struct stream_info *stream)
{
    bool resumed = recording->name[0];
    if (!recording->due || recording->active || !stream->records ||
        !(resumed || settings->record.on_start))
        return;
    recording->due = false;
    begin(recording, settings, recording->name, true, stream);
}

void recording_finish(struct recording *recording, int64_t quiet_ticks)
{
    if (recording->active)
        recorder_finish(recording->active->recorder, quiet_ticks);
    recording->active = NULL;
    recording->due = false;
    recording->name[0] = '\0';
    journal_touch(recording->journal);
}

void recording_begin_run(struct recording *recording, uint64_t number, const char *run_name,
                         const char *resumed_name)
{
    recording_name_from(run_name, recording->run_name);
    hold_for_run(recording, NULL);
    recording->run_number = number;
    recording->due = true;
    if (recording->active)
        recording->active->run_number = number;
    else
        snprintf(recording->name, sizeof recording->name, "%s", resumed_name);
    recording_warn_of_mixing(recording);
}

struct recorder *recording_end_run(struct recording *recording)
{
    struct recorder *recorder = recording->of_run;
    recording->of_run = NULL;
    recording->run_name[0] = '\0';
    return recorder;
}

struct recorder *recording_to_note(struct recording *recording, uint64_t edition)
{
    struct take *take = recording->active;
    if (!take || take->noted_edition == edition)
        return NULL;
    take->noted_edition = edition;
    hold_for_run(recording, take->recorder);
    return take->recorder;
}

void recording_warn_of_mixing(struct recording *recording)
{
    if (recording->active && recorder_describe(recording->active->recorder).has_records)
        notices_add(journal_warnings(recording->journal, OF_RUN), "recording-mixed",
                    "The recording %s also holds photons from before the counts were zeroed. To "
                    "record exactly one run: stop, record, start.",
                    recording->name);
}

static void report_failure(struct recording *recording, const struct take *take, const char *path,
                           const char *cause)
{
    struct run_event *event = journal_event(recording->journal, "recording-failed",
                                            "%s: %s. Acquisition goes on unrecorded.",
                                            path[0] ? path : "Recording did not begin", cause);
    event->run_number = take->run_number;
    if (take->run_number == recording->run_number)
        notices_fail(journal_warnings(recording->journal, OF_RUN), "recording-failed", "%s",
                     event->what.text);
}

void recording_add(struct recording *recording, const struct block *block)
{
    const struct take *take = recording->active;
    if (!take || recorder_add(take->recorder, block))
        return;
    recording_finish(recording, 0);
    report_failure(recording, take, recorder_describe(take->recorder).path,
                   "the disk fell behind by more than record.buffer_mib");
}

static void announce_start(struct recording *recording, struct take *take,
                           const struct recorder_progress *progress)
{
    take->announced = true;
    journal_event(recording->journal, "recording-started", "Recording to %s.", progress->path)
        ->run_number = take->run_number;
    if (take != recording->active)
        return;
    memcpy(recording->name, progress->name, NAME_SIZE);
    notices_remove(journal_warnings(recording->journal, OF_RUN), "recording-failed");
}

static void announce_end(struct recording *recording, const struct take *take,
                         const struct recorder_progress *progress)
{
    /* A request that failed at once is answered, and leaves all as it was. */
    bool refused = !take->announced && !take->automatic, due = recording->due;
    if (take == recording->active)
        recording_finish(recording, 0);
    if (refused) {
        recording->due = due;
        return;
    }
    if (progress->failure.code[0])
        report_failure(recording, take, progress->path, progress->failure.text);
    else
        journal_event(recording->journal, "recording-stopped", "The recording %s is closed.",
                      progress->path)
            ->run_number = take->run_number;
}

void recording_poll(struct recording *recording)
{
    for (struct take **link = &recording->takes; *link;) {
        struct recorder_progress progress = recorder_describe((*link)->recorder);
        if (progress.path[0])
            recording->last = progress;
        if (progress.path[0] && !(*link)->announced)
            announce_start(recording, *link, &progress);
        if (progress.closed) {
            announce_end(recording, *link, &progress);
            drop(link);
        } else {
            link = &(*link)->next;
        }
    }
}

struct recorder *recording_active(const struct recording *recording)
{
    return recording->active ? recording->active->recorder : NULL;
}

bool recording_is_automatic(const struct recording *recording)
{
    return recording->active && recording->active->automatic;
}

struct recorder *recording_closing(const struct recording *recording, uint64_t number)
{
    const struct take *oldest = recording->takes;
    return oldest && oldest != recording->active && oldest->run_number <= number ? oldest->recorder
                                                                                 : NULL;
}

const char *recording_name(const struct recording *recording)
{
    return recording->name;
}

const char *recording_last_path(const struct recording *recording)
{
    return recording->last.path;
}
