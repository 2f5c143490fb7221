#pragma once

#include <pthread.h>
#include <stdbool.h>

/* Ends the program if the system refuses. */
pthread_t thread_start(const char *name, void *(*body)(void *), void *context);
/* Those that this process may run on. */
size_t available_cores(void);

/* A condition whose deadlines are on the clock of monotonic_s. */
void condition_init(pthread_cond_t *condition);
/* False once the deadline has passed. */
bool condition_wait_until(pthread_cond_t *condition, pthread_mutex_t *lock, double deadline_s);
