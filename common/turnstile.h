/* A lock that a busy thread can share. A plain mutex is not fair: one who takes it again at once
 * has it back before a waiter has even woken, for seconds on end. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

struct turnstile {
    pthread_mutex_t mutex;
    atomic_uint arrivals, entries;
};

void turnstile_init(struct turnstile *turnstile);
void turnstile_destroy(struct turnstile *turnstile);

void turnstile_enter(struct turnstile *turnstile);
/* For the busy thread: if others wait, one of them goes first. */
void turnstile_enter_after_another(struct turnstile *turnstile);
void turnstile_leave(struct turnstile *turnstile);
