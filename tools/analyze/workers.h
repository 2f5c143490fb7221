/* Works on numbered items in several threads, and hands them over in their order. */
#pragma once

#include <stddef.h>

struct workers;

/* Calls `work` once for each of `count` items. With one thread that happens in workers_await. No
 * item is begun while `ahead` earlier ones have not been awaited, which bounds their memory. */
struct workers *workers_start(size_t count, size_t threads, size_t ahead,
                              void (*work)(void *context, size_t item), void *context);
/* For each item in turn. The one before is then taken to be done with. */
void workers_await(struct workers *workers, size_t item);
/* Waits for the items that were begun, and returns how many those are. */
size_t workers_stop(struct workers *workers);
