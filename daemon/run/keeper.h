/* Keeps the run and the captured IRFs in state.dir. Without one, these functions do nothing. */
#pragma once

#include "daemon/run/run.h"
#include "daemon/state/state_dir.h"

struct keeper {
    struct run *run;
    bool active;
    struct state_dir dir;
    pthread_mutex_t writing; /* taken before the run's lock, so that checkpoints land in order */
    /* Under the run's lock. */
    uint64_t irfs_version, tried_irfs_version, saved_irfs_version;
};

/* Before any thread starts: restores what state.dir holds into the run, or sets it aside. */
bool keeper_open(struct keeper *keeper, struct run *run, struct notice *error);
void keeper_close(struct keeper *keeper);

/* Writes checkpoints until the daemon quits, and then a last one. Takes the `struct keeper`. */
void *keeper_thread(void *context);

/* With the run's lock. Has the keeper's thread write the IRFs, and waits a little for that. */
void keeper_save_irfs(struct keeper *keeper);
/* With the run's lock, which is let go while it writes. */
void keeper_set_run_aside(struct keeper *keeper, const char *why, struct notice *outcome);
