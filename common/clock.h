#pragma once

#include <math.h>
#include <time.h>

static inline double clock_s(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline double monotonic_s(void)
{
    return clock_s(CLOCK_MONOTONIC);
}

static inline double unix_s(void)
{
    return clock_s(CLOCK_REALTIME);
}

static inline struct timespec to_timespec(double time_s)
{
    double whole_s = floor(time_s);
    return (struct timespec){(time_t)whole_s, (long)((time_s - whole_s) * 1e9)};
}

static inline void sleep_s(double duration_s)
{
    struct timespec duration = to_timespec(fmax(duration_s, 0));
    nanosleep(&duration, NULL);
}
