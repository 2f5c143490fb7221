/* A progress bar on standard error, if that is a terminal and the work takes a while. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct progress {
    bool enabled, visible;
    double next_s;
    int file, files; /* from 1 */
};

struct progress progress_create(int files);
/* The `show` of a progress_hook, on a `struct progress`. */
void progress_show(void *context, uint64_t records, uint64_t total_records);
void progress_hide(struct progress *progress);
