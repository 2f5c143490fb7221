/* A progress bar on standard error, if that is a terminal and the work takes a while. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* It shows the file whose result is awaited. */
struct progress {
    bool enabled;
    size_t files;
    atomic_size_t file; /* from 0 */
    atomic_bool visible;
    _Atomic double next_s;
};

struct file_progress {
    struct progress *all;
    size_t file;
};

void progress_init(struct progress *progress, size_t files);
void progress_follow(struct progress *progress, size_t file);
/* The `show` of a progress_hook, on a `struct file_progress`. */
void progress_show(void *context, uint64_t records, uint64_t total_records);
/* Once the file that it follows is done. */
void progress_hide(struct progress *progress);
