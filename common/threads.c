#include "common/threads.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"

pthread_t thread_start(const char *name, void *(*body)(void *), void *context)
{
    pthread_t thread;
    int error = pthread_create(&thread, NULL, body, context);
    if (error) {
        fprintf(stderr, "cannot start the %s thread: %s\n", name, strerror(error));
        _exit(EXIT_FAILURE);
    }
    pthread_setname_np(thread, name);
    return thread;
}

size_t available_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (size_t)CPU_COUNT(&cores) : 1;
}

void condition_init(pthread_cond_t *condition)
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(condition, &attributes);
    pthread_condattr_destroy(&attributes);
}

bool condition_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, double deadline_s)
{
    struct timespec deadline = to_timespec(deadline_s);
    pthread_cond_timedwait(condition, lock, &deadline);
    return monotonic_s() < deadline_s;
}
