#include "daemon/acquire/recorder.h"

#include <stdio.h>
#include <string.h>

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
    uint32_t words[];
};

struct recorder {
    uint64_t split_bytes, buffer_bytes;
    recorder_ended_fn *ended;
    void *context;

    /* The writing thread's. */
    struct recording_file file;
    struct stream_info info;
    uint64_t closed_bytes;

    pthread_mutex_t lock; /* for the rest; never held while writing */
    pthread_cond_t changed;
    struct chunk *first, **last;
    uint64_t queued_bytes;
    int64_t quiet_end_ticks;
    struct stream_info *next_stream;
    bool has_records, broken, finishing;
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

struct recorder *recorder_create(const struct recorder_plan *plan, const struct stream_info *info,
                                 struct notice *error)
{
    struct recorder *recorder = allocate(1, sizeof *recorder);
    if (!recording_file_init(&recorder->file, plan->dir, plan->name, error) ||
        !recording_file_next(&recorder->file, info, plan->must_be_new, error)) {
        free(recorder);
        return NULL;
    }
    recorder->split_bytes = plan->split_bytes;
    recorder->buffer_bytes = plan->buffer_bytes;
    recorder->info = *info;
    recorder->last = &recorder->first;
    memcpy(recorder->progress.name, recorder->file.name, NAME_SIZE);
    note_progress(recorder);
    pthread_mutex_init(&recorder->lock, NULL);
    condition_init(&recorder->changed);
    return recorder;
}

static bool same_stream(const struct stream_info *one, const struct stream_info *other)
{
    return one->records == other->records && one->tick_ns == other->tick_ns &&
           one->bin_ps == other->bin_ps && one->period_ns == other->period_ns &&
           one->sync_divider == other->sync_divider && one->sync_blind_ns == other->sync_blind_ns;
}

static bool next_file(struct recorder *recorder, struct notice *error)
{
    recorder->closed_bytes += ptu_writer_size_bytes(recorder->file.writer);
    /* It starts in mid-stream, so the pulses before its first record are not its own. */
    return recording_file_next(&recorder->file, &recorder->info, false, error) &&
           ptu_writer_mark_gap(recorder->file.writer, 0, error);
}

static size_t words_that_fit(const struct recorder *recorder, size_t count)
{
    uint64_t size = ptu_writer_size_bytes(recorder->file.writer);
    if (recorder->split_bytes == 0 || size + count * sizeof(uint32_t) <= recorder->split_bytes)
        return count;
    return size < recorder->split_bytes ? (recorder->split_bytes - size) / sizeof(uint32_t) : 0;
}

static bool write_chunk(struct recorder *recorder, const struct chunk *chunk, struct notice *error)
{
    bool other_stream = chunk->new_stream && !same_stream(chunk->new_stream, &recorder->info);
    if (other_stream)
        recorder->info = *chunk->new_stream;
    if (other_stream || (chunk->after_gap && !ptu_writer_has_room_for_gap(recorder->file.writer)))
        if (!next_file(recorder, error))
            return false;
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
            written = write_chunk(recorder, chunk, error);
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

static void *record(void *context)
{
    struct recorder *recorder = context;
    struct notice error, later_error;
    bool written = write_until_finished(recorder, &error);
    recorder_finish(recorder, 0);
    written = written &&
              ptu_writer_set_quiet_end(recorder->file.writer, recorder->quiet_end_ticks, &error);
    written &= recording_file_close(&recorder->file, written ? &error : &later_error);
    recorder->ended(recorder->context, recorder, written ? NULL : &error);

    for (struct chunk *next; recorder->first; recorder->first = next) {
        next = recorder->first->next;
        free_chunk(recorder->first);
    }
    free(recorder->next_stream);
    pthread_cond_destroy(&recorder->changed);
    pthread_mutex_destroy(&recorder->lock);
    free(recorder);
    return NULL;
}

void recorder_start(struct recorder *recorder, recorder_ended_fn *ended, void *context)
{
    recorder->ended = ended;
    recorder->context = context;
    pthread_detach(thread_start("recorder", record, recorder));
}

void recorder_break(struct recorder *recorder, const struct stream_info *info, bool from_zero)
{
    pthread_mutex_lock(&recorder->lock);
    free(recorder->next_stream);
    recorder->next_stream = duplicate(info, 1, sizeof *info);
    recorder->broken = recorder->has_records || !from_zero;
    pthread_mutex_unlock(&recorder->lock);
}

static bool has_room(const struct recorder *recorder)
{
    return recorder->queued_bytes + chunk_bytes(BLOCK_WORDS) <= recorder->buffer_bytes;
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
        *chunk = (struct chunk){NULL, recorder->next_stream, block->after_gap || recorder->broken,
                                block->lost_records, block->count};
        memcpy(chunk->words, block->words, block->count * sizeof *block->words);
        recorder->next_stream = NULL;
        recorder->broken = false;
        recorder->has_records = true;
        *recorder->last = chunk;
        recorder->last = &chunk->next;
        recorder->queued_bytes += chunk_bytes(block->count);
    }
    pthread_cond_signal(&recorder->changed);
    pthread_mutex_unlock(&recorder->lock);
    return room;
}

void recorder_finish(struct recorder *recorder, int64_t quiet_end_ticks)
{
    pthread_mutex_lock(&recorder->lock);
    if (!recorder->finishing && !recorder->broken && recorder->has_records)
        recorder->quiet_end_ticks = quiet_end_ticks;
    recorder->finishing = true;
    pthread_cond_signal(&recorder->changed);
    pthread_mutex_unlock(&recorder->lock);
}

void recorder_describe(struct recorder *recorder, struct recorder_progress *progress)
{
    pthread_mutex_lock(&recorder->lock);
    *progress = recorder->progress;
    progress->has_records = recorder->has_records;
    pthread_mutex_unlock(&recorder->lock);
}
