/* The pipeline on a source that ends, at full speed and in the calling thread. */
#pragma once

#include "daemon/pipeline/notes.h"
#include "daemon/pipeline/pipeline.h"
#include "daemon/pipeline/slicer.h"
#include "drivers/driver.h"

/* `total_records` is 0 if unknown. */
struct progress_hook {
    void (*show)(void *context, uint64_t records, uint64_t total_records);
    void *context;
};

struct offline {
    char format[sizeof((struct stream_info *)0)->format];
    struct notes notes; /* what was in force, with what a recording carries */
    char recorded[512]; /* what of that differs from the given settings, in words */
    const struct reading *reading;
    struct analysis *analysis; /* with a result for each of the reading's decays */
    struct slicer *slicer;
    struct slice_log *slices;
    struct notices warnings;
};

/* Reads and analyses the source of the settings. NULL on any failure, lack of memory included. */
struct offline *offline_run(const struct settings *settings, struct progress_hook progress,
                            struct notice *error);
void offline_free(struct offline *offline);

/* Feeds an open source to a new pipeline, to its end. NULL, with `report->error`, if it fails.
 * Slices go to `sliced`, which may be NULL if the settings ask for none. */
const struct reading *offline_read(const struct settings *settings, const struct driver *driver,
                                   void *source, const struct stream_info *info,
                                   struct progress_hook progress, const struct offline *sliced,
                                   struct driver_report *report);
