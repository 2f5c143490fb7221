/* Records in, results out, for every caller: a pipeline counts, a reading is a copy of its counts,
 * and an analysis estimates from readings. They share nothing, so each may have a thread of its
 * own. Nothing here waits or exits; if memory runs out, see ON_OUT_OF_MEMORY. */
#pragma once

#include "daemon/acquire/ingest.h"
#include "daemon/estimate/image/picture.h"
#include "daemon/pipeline/imager.h"
#include "daemon/pipeline/irf_set.h"
#include "daemon/settings/settings.h"

struct pipeline;

struct pipeline *pipeline_create(const struct settings *settings);
void pipeline_destroy(struct pipeline *pipeline);
void pipeline_configure(struct pipeline *pipeline, const struct settings *settings);
/* Counts on from `ledger`, which it takes over, or with NULL from zero. */
void pipeline_restart(struct pipeline *pipeline, struct ledger *ledger,
                      struct ingest_limits limits);

/* The next blocks are of this stream; its curves, if any, are counted at once. False, with nothing
 * changed, if the counts so far lie on another time axis. */
bool pipeline_begin(struct pipeline *pipeline, const struct stream_info *info);
/* For a run that begins at a marker: takes all before it off the front of the block. True if the
 * marker has come; the block then starts a new clock. */
bool pipeline_await_marker(struct pipeline *pipeline, unsigned marker, struct block *block);
/* Returns how many words were counted: all, unless a limit was reached. */
size_t pipeline_feed(struct pipeline *pipeline, const struct block *block);
/* Counts what was held back. The next block, if any, starts a new clock. */
void pipeline_break(struct pipeline *pipeline);
/* The stream has reached its own end, which may lie after its last record. */
void pipeline_end(struct pipeline *pipeline);

/* After the run's last break: ends the slice that is open. */
void pipeline_finish_slice(struct pipeline *pipeline);
/* Where the epochs wait for a slicer. It lasts until the next restart. */
struct cutter *pipeline_cutter(struct pipeline *pipeline);

/* With many channels or bins the tables may lag a little, unless `settled` is asked for. */
const struct ledger *pipeline_ledger(struct pipeline *pipeline, bool settled);
struct ingest_progress pipeline_progress(const struct pipeline *pipeline);
/* Adds what is amiss with the stream. */
void pipeline_warn(const struct pipeline *pipeline, struct notices *warnings);

struct reading {
    struct totals totals;
    struct time_axis axis;
    double duration_s;
    struct file_curves curves;
    struct notices warnings; /* those of the stream that bear on a result */
    struct scan_view scan;
    const struct reading *region; /* NULL, or the same channels within image.region */
    size_t count;
    struct snapshot decays[];
};

/* Of every decay that has photons in the run, or of `only` that one, even if it has none. */
const struct reading *pipeline_read(struct pipeline *pipeline, const struct decay_key *only);
/* The same in steps, for a live caller that must neither hold up the counting nor estimate from old
 * counts: the decays have only their keys until each is filled in, once. */
struct reading *pipeline_outline(struct pipeline *pipeline, const struct decay_key *only);
void pipeline_fill_in(struct pipeline *pipeline, struct reading *reading, size_t index);
void reading_free(const struct reading *reading);

/* Keeps each decay's models from one reading to the next. Make a new one when the settings, the
 * IRFs or the run change. */
struct analysis;

/* Copies its arguments. */
struct analysis *analysis_create(const struct settings *settings, const struct irf_set *irfs);
void analysis_destroy(struct analysis *analysis);
/* The result of `reading->decays[index]`, which lasts until that decay's next update. */
const struct result *analysis_update(struct analysis *analysis, const struct reading *reading,
                                     size_t index, bool reselect);
/* The latest; NULL if there is none. */
const struct result *analysis_result(const struct analysis *analysis, struct decay_key key);
/* Updates the result of each channel of `reading->region`, if there is one. */
void analysis_update_region(struct analysis *analysis, const struct reading *reading,
                            bool reselect);
/* After that decay's update. NULL if it has no image; else the caller frees it. */
struct picture *analysis_picture(struct analysis *analysis, const struct reading *reading,
                                 size_t index);
