/* Writes raw records to disk in a thread of its own. No call here waits for the disk. */
#pragma once

#include "daemon/acquire/recording_file.h"

struct recorder;

struct recorder_plan {
    const char *dir, *name;
    enum part_choice first_part;
    uint64_t split_bytes;  /* 0: never */
    uint64_t buffer_bytes; /* how far the disk may fall behind */
    int wake_fd;           /* an eventfd, written when the first file is open and at the end */
};

struct recorder_progress {
    char name[NAME_SIZE];
    char path[sizeof((struct recording_file *)0)->path]; /* "" until the first file is open */
    char first_path[sizeof((struct recording_file *)0)->path];
    uint64_t bytes;
    bool has_records, closed;
    struct notice failure; /* once closed; no code if all went well */
};

/* As after a break in that stream. The caller holds it once. */
struct recorder *recorder_create(const struct recorder_plan *plan, const struct stream_info *info);
struct recorder *recorder_retain(struct recorder *recorder);
/* Before the last release, finish it. */
void recorder_release(struct recorder *recorder);

/* The next records start a new clock, in this stream. Another kind of stream gets a new file.
 * `from_zero` says that they are the stream's very first. */
void recorder_break(struct recorder *recorder, const struct stream_info *info, bool from_zero);
/* For the header, from now on. The recorder's thread calls `consume` once, which frees `notes` and
 * returns their allocated text. If a file has no room for that, the next part begins. */
void recorder_note(struct recorder *recorder, char *(*consume)(void *notes), void *notes);
bool recorder_has_room(struct recorder *recorder);
/* False if there was no room. */
bool recorder_add(struct recorder *recorder, const struct block *block);
/* Ends the recording after what it holds, and after that much time with no record. */
void recorder_finish(struct recorder *recorder, int64_t quiet_end_ticks);
struct recorder_progress recorder_describe(struct recorder *recorder);

/* Whether one file's header can describe both. */
bool streams_agree(const struct stream_info *one, const struct stream_info *other);
