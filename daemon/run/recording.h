/* The run's recording. The caller holds the lock, which is let go while a file is created. */
#pragma once

#include "daemon/run/run.h"

/* An empty name stands for the date and time. */
bool run_begin_recording(struct run *run, const char *name, bool must_be_new, struct notice *error);
/* The one that `record.on_start` or a resumed run calls for, once a run. */
void run_begin_automatic_recording(struct run *run);
/* Returns at once; the file is closed when `open_recorders` has fallen. */
void run_finish_recording(struct run *run);
/* Also calls off one that would begin by itself in this run. */
void run_cancel_recording(struct run *run);
/* Ends the recording, with an event, if the disk has fallen too far behind. */
void run_record(struct run *run, const struct block *block);
/* For when the counts are zeroed while a recording goes on. */
void run_warn_of_mixed_recording(struct run *run);
void run_wait_for_recorders(struct run *run, double timeout_s);
