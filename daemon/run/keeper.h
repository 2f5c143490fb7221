/* Keeps the run and the captured IRFs in state.dir. Without one, these functions do nothing. */
#pragma once

#include "daemon/run/run.h"
#include "daemon/state/state_dir.h"

struct keeper {
    struct run *run;
    bool active;
    struct state_dir dir;
    pthread_mutex_t writing; /* taken before the run's lock, so that checkpoints land in order */
};

/* Before any thread starts: restores what state.dir holds into the run, or sets it aside. */
bool keeper_open(struct keeper *keeper, struct run *run, struct notice *error);
void keeper_close(struct keeper *keeper);

/* Writes checkpoints until the daemon quits, and then a last one. Takes the `struct keeper`. */
void *keeper_thread(void *context);

/* With the run's lock, which is let go while they write. */
void keeper_save_irfs(struct keeper *keeper);
void keeper_set_run_aside(struct keeper *keeper, const char *why, struct notice *outcome);
