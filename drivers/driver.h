/* A driver opens a source and reads blocks from it. Threads, pacing, the ring and reconnecting
 * belong to the daemon. One thread at a time calls a driver, and a driver never exits. */
#pragma once

#include <stdio.h>

#include "common/notice.h"
#include "drivers/source_config.h"
#include "drivers/stream_info.h"

enum source_kind {
    SOURCE_FILE,      /* paced; each run reads it from the start */
    SOURCE_SIMULATED, /* paced; endless unless told otherwise */
    SOURCE_PIPE,      /* sets its own pace, and can wait for the pipeline */
    SOURCE_DEVICE,    /* cannot wait; reopened for as long as it fails */
};

enum read_status {
    READ_OK,     /* the block may be empty */
    READ_END,    /* the block may hold the last records */
    READ_FAILED, /* likewise; `error` says why */
};

/* Handed to every call and kept between them. */
struct driver_report {
    /* Shown in `status`, and as an `event` when a code appears. Remove a code that has passed. */
    struct notices warnings;
    struct notice error;
    /* NULL, or says when to give up an `open` that waits for another program. */
    bool (*cancelled)(void *context);
    void *context;
};

struct driver {
    const char *name;
    enum source_kind kind;
    /* Fills the zeroed `info`. NULL and `report->error` on failure. `config` outlives the source.
     */
    void *(*open)(const struct source_config *config, struct stream_info *info,
                  struct driver_report *report);
    /* Fills the block, whose other fields than `words` arrive zeroed. Returns as soon as it has
     * records, and within about 0.1 s without; waits for them rather than spins. */
    enum read_status (*read)(void *source, struct block *block, struct driver_report *report);
    void (*close)(void *source);

    /* Optional: refuses settings that cannot work together, without touching a device. */
    bool (*check)(const struct source_config *config, struct notice *error);
    /* Optional: a line for each device found, or for what was looked for in vain. */
    void (*list_devices)(const struct source_config *config, FILE *out);
};

/* NULL if there is none of that name; NULL past the last. */
const struct driver *driver_by_name(const char *name);
const struct driver *driver_at(size_t index);
const char *driver_name_at(size_t index);
