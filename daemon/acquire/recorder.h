/* Writes raw records to disk in a thread of its own. No call here waits for the disk, except
 * recorder_create. */
#pragma once

#include "daemon/acquire/recording_file.h"

struct recorder;

struct recorder_plan {
    const char *dir, *name;
    bool must_be_new;      /* else it continues in the first part that does not exist */
    uint64_t split_bytes;  /* 0: never */
    uint64_t buffer_bytes; /* how far the disk may fall behind */
};

struct recorder_progress {
    char name[NAME_SIZE];
    char path[sizeof((struct recording_file *)0)->path];
    uint64_t bytes;
    bool has_records;
};

/* Called once from the recorder's thread, when its file is closed; `failure` is NULL if all went
 * well. The recorder frees itself afterwards. */
typedef void recorder_ended_fn(void *context, struct recorder *recorder,
                               const struct notice *failure);

/* Creates the first file; NULL on failure. It must then be started. */
struct recorder *recorder_create(const struct recorder_plan *plan, const struct stream_info *info,
                                 struct notice *error);
void recorder_start(struct recorder *recorder, recorder_ended_fn *ended, void *context);

/* The next records start a new clock, in this stream. Another kind of stream gets a new file.
 * `from_zero` says that they are the stream's very first. */
void recorder_break(struct recorder *recorder, const struct stream_info *info, bool from_zero);
bool recorder_has_room(struct recorder *recorder);
/* False if there was no room. */
bool recorder_add(struct recorder *recorder, const struct block *block);
/* Ends the recording after what it holds, and after that much time with no record. */
void recorder_finish(struct recorder *recorder, int64_t quiet_end_ticks);
void recorder_describe(struct recorder *recorder, struct recorder_progress *progress);
