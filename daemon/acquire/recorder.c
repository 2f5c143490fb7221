#include "daemon/acquire/recorder.h"

#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>

#include "common/clock.h"
#include "common/files.h"
#include "common/memory.h"
#include "common/threads.h"

static const double flush_interval_s = 0.5;

struct chunk {
    struct chunk *next;
    struct stream_info *new_stream; /* NULL: as before */
    bool after_gap;
    uint64_t lost_records;
    size_t count;
    char *(*consume)(void *notes);
    void *notes; /* NULL, or all that this chunk brings */
    uint32_t words[];
};

struct recorder {
    struct recorder_plan plan;
    char dir[PATH_SIZE];
    atomic_int holders; /* its thread is one */

    /* The writing thread's. */
    struct recording_file file;
    struct stream_info info;
    uint64_t closed_bytes;
    bool has_written;
    char *notes;
    size_t notes_bytes;

    pthread_mutex_t lock; /* for the rest; never held while writing */
    pthread_cond_t changed;
    struct chunk *first, **last;
    uint64_t queued_bytes;
    int64_t quiet_end_ticks;
    struct stream_info *next_stream;
    bool broken, finishing;
    struct recorder_progress progress;
};

static size_t chunk_bytes(size_t count)
{
    return sizeof(struct chunk) + count * sizeof(uint32_t);
}

static void note_progress(struct recorder *recorder)
{
    memcpy(recorder->progress.path, recorder->file.path, sizeof recorder->progress.path);
    recorder->progress.bytes = recorder->closed_bytes;
    if (recorder->file.writer)
        recorder->progress.bytes += ptu_writer_size_bytes(recorder->file.writer);
}

bool streams_agree(const struct stream_info *one, const struct stream_info *other)
{
    return one->records == other->records && one->tick_ns == other->tick_ns &&
           one->bin_ps == other->bin_ps && one->period_ns == other->period_ns &&
           one->sync_divider == other->sync_divider && one->sync_blind_ns == other->sync_blind_ns &&
           one->counts_pulses == other->counts_pulses &&
           one->shared_dead_time == other->shared_dead_time &&
           scan_has_same_lines(&one->scan, &other->scan) && strcmp(one->device, other->device) == 0;
}

static bool next_file(struct recorder *recorder, struct notice *error)
{
    recorder->closed_bytes += ptu_writer_size_bytes(recorder->file.writer);
    /* It starts in mid-stream, so the pulses before its first record are not its own. */
    return recording_file_open(&recorder->file, &recorder->info, PART_NEXT_FREE, error) &&
           ptu_writer_mark_gap(recorder->file.writer, 0, error);
}

static size_t words_that_fit(const struct recorder *recorder, size_t count)
{
    uint64_t size = ptu_writer_size_bytes(recorder->file.writer);
    /* Long notes are not counted, so that a part has room for records. */
    size -= recorder->notes_bytes > recorder->plan.split_bytes / 2 ? recorder->notes_bytes : 0;
    if (recorder->plan.split_bytes == 0 ||
        size + count * sizeof(uint32_t) <= recorder->plan.split_bytes)
        return count;
    return size < recorder->plan.split_bytes
               ? (recorder->plan.split_bytes - size) / sizeof(uint32_t)
               : 0;
}

/* A file that was made ahead of its run is made again, with the header that is now wanted. */
static bool renew_header(struct recorder *recorder, struct notice *error)
{
    return recorder->has_written
               ? next_file(recorder, error)
               : recording_file_open(&recorder->file, &recorder->info, PART_AGAIN, error);
}

static bool write_notes(struct recorder *recorder, struct chunk *chunk, struct notice *error)
{
    free(recorder->notes);
    recorder->info.notes = recorder->notes = chunk->consume(chunk->notes);
    recorder->notes_bytes = strlen(recorder->notes);
    chunk->notes = NULL;
    return ptu_writer_has_room_for_notes(recorder->file.writer, recorder->notes)
               ? ptu_writer_set_notes(recorder->file.writer, recorder->notes, error)
               : renew_header(recorder, error);
}

static bool write_chunk(struct recorder *recorder, const struct chunk *chunk, struct notice *error)
{
    bool other_stream = chunk->new_stream && !streams_agree(chunk->new_stream, &recorder->info);
    if (other_stream)
        recorder->info = *chunk->new_stream;
    recorder->info.notes = recorder->notes;
    if (other_stream || (chunk->after_gap && !ptu_writer_has_room_for_gap(recorder->file.writer)))
        if (!renew_header(recorder, error))
            return false;
    recorder->has_written = true;
    if (chunk->after_gap && !ptu_writer_mark_gap(recorder->file.writer, chunk->lost_records, error))
        return false;
    for (size_t done = 0; done < chunk->count;) {
        size_t count = words_that_fit(recorder, chunk->count - done);
        if (count == 0
                ? !next_file(recorder, error)
                : !ptu_writer_append(recorder->file.writer, chunk->words + done, count, error))
            return false;
        done += count;
    }
    return true;
}

static void free_chunk(struct chunk *chunk)
{
    if (chunk->notes)
        free(chunk->consume(chunk->notes));
    free(chunk->new_stream);
    free(chunk);
}

/* NULL at the deadline, or with `finished` set when nothing more will come. */
static struct chunk *take_chunk(struct recorder *recorder, double deadline_s, bool *finished)
{
    pthread_mutex_lock(&recorder->lock);
    note_progress(recorder);
    if (!recorder->first && !recorder->finishing)
        condition_wait_until(&recorder->changed, &recorder->lock, deadline_s);
    struct chunk *chunk = recorder->first;
    if (chunk) {
        recorder->first = chunk->next;
        recorder->queued_bytes -= chunk_bytes(chunk->count);
    }
    if (!recorder->first)
        recorder->last = &recorder->first;
    *finished = !chunk && recorder->finishing;
    pthread_mutex_unlock(&recorder->lock);
    return chunk;
}

static bool write_until_finished(struct recorder *recorder, struct notice *error)
{
    double flush_s = monotonic_s() + flush_interval_s;
    bool written = true, unflushed = false;
    unsigned synced_part = 0;
    for (bool finished = false; written && !finished;) {
        struct chunk *chunk = take_chunk(recorder, flush_s, &finished);
        if (chunk) {
            written = (chunk->notes ? write_notes(recorder, chunk, error)
                                    : write_chunk(recorder, chunk, error));
            unflushed = true;
            free_chunk(chunk);
        }
        if (written && monotonic_s() >= flush_s) {
            written = !unflushed || ptu_writer_flush(recorder->file.writer, error);
            if (synced_part != recorder->file.part)
                sync_directory(recorder->file.dir);
            synced_part = recorder->file.part;
            unflushed = false;
            flush_s = monotonic_s() + flush_interval_s;
        }
    }
    return written;
}

static bool open_first_file(struct recorder *recorder, struct notice *error)
{
    if (!recording_file_init(&recorder->file, recorder->dir, recorder->progress.name, error) ||
        !recording_file_open(&recorder->file, &recorder->info, recorder->plan.first_part, error))
        return false;
    pthread_mutex_lock(&recorder->lock);
    note_progress(recorder);
    memcpy(recorder->progress.first_path, recorder->file.path, sizeof recorder->file.path);
    memcpy(recorder->progress.name, recorder->file.name, NAME_SIZE);
    pthread_mutex_unlock(&recorder->lock);
    eventfd_write(recorder->plan.wake_fd, 1);
    return true;
}

static void *record(void *context)
{
    struct recorder *recorder = context;
    struct notice error = {0}, later_error;
    bool written = open_first_file(recorder, &error) && write_until_finished(recorder, &error);
    recorder_finish(recorder, 0);
    written = written &&
              ptu_writer_set_quiet_end(recorder->file.writer, recorder->quiet_end_ticks, &error);
    written &= recording_file_close(&recorder->file, written ? &error : &later_error);
    if (written)
        sync_directory(recorder->file.dir);

    pthread_mutex_lock(&recorder->lock);
    recorder->progress.closed = true;
    recorder->progress.failure = error;
    eventfd_write(recorder->plan.wake_fd, 1);
    pthread_mutex_unlock(&recorder->lock);
    recorder_release(recorder);
    return NULL;
}

struct recorder *recorder_create(const struct recorder_plan *plan, const struct stream_info *info)
{
    struct recorder *recorder = allocate(1, sizeof *recorder);
    recorder->plan = *plan;
    snprintf(recorder->dir, sizeof recorder->dir, "%s", plan->dir);
    snprintf(recorder->progress.name, NAME_SIZE, "%s", plan->name);
    recorder->info = *info;
    recorder->info.notes = NULL;
    recorder->last = &recorder->first;
    recorder->broken = true;
    recorder->holders = 2;
    pthread_mutex_init(&recorder->lock, NULL);
    condition_init(&recorder->changed);
    pthread_detach(thread_start("recorder", record, recorder));
    return recorder;
}

struct recorder *recorder_retain(struct recorder *recorder)
{
    recorder->holders++;
    return recorder;
}

void recorder_release(struct recorder *recorder)
{
    if (--recorder->holders > 0)
        return;
    for (struct chunk *next; recorder->first; recorder->first = next) {
        next = recorder->first->next;
        free_chunk(recorder->first);
    }
    free(recorder->next_stream);
    free(recorder->notes);
    pthread_cond_destroy(&recorder->changed);
    pthread_mutex_destroy(&recorder->lock);
    free(recorder);
}

void recorder_break(struct recorder *recorder, const struct stream_info *info, bool from_zero)
{
    pthread_mutex_lock(&recorder->lock);
    free(recorder->next_stream);
    recorder->next_stream = duplicate(info, 1, sizeof *info);
    recorder->broken = recorder->progress.has_records || !from_zero;
    pthread_mutex_unlock(&recorder->lock);
}

/* With the lock. */
static void queue_chunk(struct recorder *recorder, struct chunk *chunk)
{
    *recorder->last = chunk;
    recorder->last = &chunk->next;
    recorder->queued_bytes += chunk_bytes(chunk->count);
}

void recorder_note(struct recorder *recorder, char *(*consume)(void *notes), void *notes)
{
    struct chunk chunk = {.consume = consume, .notes = notes};
    pthread_mutex_lock(&recorder->lock);
    queue_chunk(recorder, duplicate(&chunk, 1, sizeof chunk));
    pthread_mutex_unlock(&recorder->lock);
}

static bool has_room(const struct recorder *recorder)
{
    return recorder->queued_bytes + chunk_bytes(BLOCK_WORDS) <= recorder->plan.buffer_bytes;
}

bool recorder_has_room(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->lock);
    bool room = recorder->finishing || has_room(recorder);
    pthread_mutex_unlock(&recorder->lock);
    return room;
}

bool recorder_add(struct recorder *recorder, const struct block *block)
{
    pthread_mutex_lock(&recorder->lock);
    bool room = has_room(recorder);
    if (room && !recorder->finishing) {
        struct chunk *chunk = allocate(1, chunk_bytes(block->count));
        *chunk = (struct chunk){NULL,
                                recorder->next_stream,
                                block->after_gap || recorder->broken,
                                block->lost_records,
                                block->count,
                                NULL,
                                NULL};
        memcpy(chunk->words, block->words, block->count * sizeof *block->words);
        recorder->next_stream = NULL;
        recorder->broken = false;
        recorder->progress.has_records = true;
        queue_chunk(recorder, chunk);
    }
    pthread_cond_signal(&recorder->changed);
    pthread_mutex_unlock(&recorder->lock);
    return room;
}

void recorder_finish(struct recorder *recorder, int64_t quiet_end_ticks)
{
    pthread_mutex_lock(&recorder->lock);
    if (!recorder->finishing && !recorder->broken && recorder->progress.has_records)
        recorder->quiet_end_ticks = quiet_end_ticks;
    recorder->finishing = true;
    pthread_cond_signal(&recorder->changed);
    pthread_mutex_unlock(&recorder->lock);
}

struct recorder_progress recorder_describe(struct recorder *recorder)
{
    pthread_mutex_lock(&recorder->lock);
    struct recorder_progress progress = recorder->progress;
    pthread_mutex_unlock(&recorder->lock);
    return progress;
}
