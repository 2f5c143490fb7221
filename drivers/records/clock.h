/* The time that a stream of records has covered, in ticks of its macro clock, gaps left out. */
#pragma once

#include "drivers/records/survey.h"

/* 64 bits of picoseconds last only 106 days. */
__extension__ typedef __int128 stream_ticks;

/* Later than any stream gets. Time that is added to it does not wrap. */
#define TICKS_NEVER ((stream_ticks)1 << 120)

struct record_clock {
    const struct record_format *format;
    /* Up to and including the last event's tick. */
    stream_ticks elapsed_ticks;
    /* Where the last overflow lies on that scale. Negative just after a break. */
    stream_ticks overflow_ticks;
    stream_ticks quiet_ticks; /* the part of the elapsed time that lies after the last record */
    bool broken;
};

void record_clock_start(struct record_clock *clock, const struct record_format *format);
/* The next record does not continue the last; no time passes between them. */
void record_clock_break(struct record_clock *clock);
/* Lets time pass with no record. */
void record_clock_idle(struct record_clock *clock, stream_ticks ticks);

/* Takes records from the front of `words`, at most SURVEY_WORDS_MAX, none beyond `limit_ticks`,
 * and no more than hold `limit_photons` (at least 1). Returns how many, which `survey` describes.
 * If the time limit stops it, `elapsed_ticks` is that limit. */
size_t record_clock_advance(struct record_clock *clock, const uint32_t *words, size_t count,
                            stream_ticks limit_ticks, uint64_t limit_photons,
                            struct survey *survey);

static inline stream_ticks ticks_of(double time_s, double tick_ns)
{
    double ticks = time_s * 1e9 / tick_ns + 0.5;
    return ticks >= 0 && ticks < (double)TICKS_NEVER ? (stream_ticks)ticks : TICKS_NEVER;
}
