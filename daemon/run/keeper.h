/* Keeps the run and the captured IRFs in state.dir, if there is one. */
#pragma once

#include "daemon/run/station.h"

struct keeper;

/* Before any thread starts: takes what state.dir holds, or sets it aside. NULL if the directory
 * cannot be used. */
struct keeper *keeper_open(struct station *station, struct notice *error);
/* Next: resumes that run, or starts one with a number above `last_number`. */
void keeper_resume(struct keeper *keeper, uint64_t last_number);
void keeper_close(struct keeper *keeper);

/* Writes checkpoints until the daemon quits, and then a last one. Takes the keeper. */
void *keeper_thread(void *context);
/* Whether it has written, or failed to write, all up to that count of journal_changes. */
bool keeper_has_tried(const struct keeper *keeper, uint64_t changes);
