#include "common/turnstile.h"

#include <sched.h>

#include "common/clock.h"

/* Enough for a thread to wake. One that gets no processor is not to hold up the counting. */
static const double COURTESY_S = 0.001;

void turnstile_init(struct turnstile *turnstile)
{
    pthread_mutex_init(&turnstile->mutex, NULL);
    atomic_init(&turnstile->arrivals, 0);
    atomic_init(&turnstile->entries, 0);
}

void turnstile_destroy(struct turnstile *turnstile)
{
    pthread_mutex_destroy(&turnstile->mutex);
}

void turnstile_enter(struct turnstile *turnstile)
{
    turnstile->arrivals++;
    pthread_mutex_lock(&turnstile->mutex);
    turnstile->entries++;
}

void turnstile_enter_after_another(struct turnstile *turnstile)
{
    unsigned entries = turnstile->entries;
    if (turnstile->arrivals != entries) {
        double deadline_s = monotonic_s() + COURTESY_S;
        while (turnstile->entries == entries && monotonic_s() < deadline_s)
            sched_yield();
    }
    turnstile_enter(turnstile);
}

void turnstile_leave(struct turnstile *turnstile)
{
    pthread_mutex_unlock(&turnstile->mutex);
}
