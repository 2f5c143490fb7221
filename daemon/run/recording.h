/* The recording under way, and those that are still closing. Nothing here waits for the disk. */
#pragma once

#include "daemon/acquire/recorder.h"
#include "daemon/run/journal.h"
#include "daemon/settings/settings.h"

struct recording;

/* `wake_fd` is an eventfd, which says when to call recording_poll. */
struct recording *recording_create(struct journal *journal, int wake_fd);
void recording_destroy(struct recording *recording);

/* Begins one by request; with no `name`, named after the run or by the date and time. The caller
 * waits for the recorder to open or fail, tells the user, and releases it. NULL if it cannot begin.
 */
struct recorder *recording_begin(struct recording *recording, const struct settings *settings,
                                 const char *name, const struct stream_info *stream,
                                 struct notice *error);
/* Begins the one that `record.on_start` or a resumed run calls for, if that is still due. */
void recording_begin_due(struct recording *recording, const struct settings *settings,
                         const struct stream_info *stream);
/* `quiet_ticks`: the time counted after the last record. No other begins by itself in this run. */
void recording_finish(struct recording *recording, int64_t quiet_ticks);

/* A new run, or a resumed one that was recording under `resumed_name`. */
void recording_begin_run(struct recording *recording, uint64_t number, const char *run_name,
                         const char *resumed_name);
/* That run is over, and gives its name to no more files. Returns its last recorder, or NULL, for
 * the caller to release. */
struct recorder *recording_end_run(struct recording *recording);
/* The active one, once for each edition of the results: its notes are out of date. Else NULL. */
struct recorder *recording_to_note(struct recording *recording, uint64_t edition);
/* The counts were zeroed, and the recording goes on. */
void recording_warn_of_mixing(struct recording *recording);
/* Ends the recording, with an event, if the disk has fallen too far behind. */
void recording_add(struct recording *recording, const struct block *block);
/* Tells of files that have been opened, closed or have failed. */
void recording_poll(struct recording *recording);

/* The one that takes the blocks, or NULL. */
struct recorder *recording_active(const struct recording *recording);
bool recording_is_automatic(const struct recording *recording);
/* One that ended in run `number` or before and is not yet closed, or NULL. */
struct recorder *recording_closing(const struct recording *recording, uint64_t number);
/* What a resumed run would go on with, and the latest file; "" for none. */
const char *recording_name(const struct recording *recording);
const char *recording_last_path(const struct recording *recording);

/* With the scan that is in force, for other programs to find in the header. */
struct stream_info recorded_stream(const struct settings *settings,
                                   const struct stream_info *stream);
