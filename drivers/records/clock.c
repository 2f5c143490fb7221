#include "drivers/records/clock.h"

void record_clock_start(struct record_clock *clock, const struct record_format *format)
{
    *clock = (struct record_clock){.format = format};
}

void record_clock_break(struct record_clock *clock)
{
    clock->broken = true;
}

static stream_ticks later(stream_ticks a, stream_ticks b)
{
    return a > b ? a : b;
}

void record_clock_idle(struct record_clock *clock, stream_ticks ticks)
{
    clock->elapsed_ticks += ticks;
    clock->quiet_ticks += ticks;
}

static void pass_record(struct record_clock *clock, stream_ticks overflow_ticks,
                        stream_ticks end_ticks)
{
    clock->overflow_ticks = overflow_ticks;
    clock->elapsed_ticks = later(clock->elapsed_ticks, end_ticks);
    clock->quiet_ticks = 0;
}

static stream_ticks after_overflows(const struct record_clock *clock, uint64_t overflows)
{
    return clock->overflow_ticks + (stream_ticks)(overflows * clock->format->wrap_ticks);
}

/* An undefined record carries no time. */
static stream_ticks end_of(struct event event, stream_ticks overflow_ticks)
{
    bool timed = event.kind != EVENT_OVERFLOW && event.kind != EVENT_UNDEFINED;
    return overflow_ticks + (timed ? (stream_ticks)event.ticks + 1 : 0);
}

/* Sets the scale so that `first` happens now. */
static void rejoin(struct record_clock *clock, struct event first)
{
    stream_ticks ticks = first.ticks;
    if (first.kind == EVENT_OVERFLOW)
        ticks *= clock->format->wrap_ticks;
    clock->overflow_ticks = clock->elapsed_ticks - ticks;
    clock->broken = first.kind == EVENT_UNDEFINED;
}

static size_t advance_singly(struct record_clock *clock, const uint32_t *words, size_t count,
                             stream_ticks limit_ticks, uint64_t limit_photons)
{
    size_t taken = 0;
    for (; taken < count && limit_photons > 0; taken++) {
        struct event event = record_decode(clock->format, words[taken]);
        stream_ticks overflow_ticks =
            after_overflows(clock, event.kind == EVENT_OVERFLOW ? event.ticks : 0);
        stream_ticks end_ticks = end_of(event, overflow_ticks);
        if (end_ticks > limit_ticks) {
            record_clock_idle(clock, later(0, limit_ticks - clock->elapsed_ticks));
            break;
        }
        pass_record(clock, overflow_ticks, end_ticks);
        limit_photons -= event.kind == EVENT_PHOTON;
    }
    return taken;
}

size_t record_clock_advance(struct record_clock *clock, const uint32_t *words, size_t count,
                            stream_ticks limit_ticks, uint64_t limit_photons, struct survey *survey)
{
    if (count > SURVEY_WORDS_MAX)
        count = SURVEY_WORDS_MAX;
    if (count > 0 && clock->broken) {
        rejoin(clock, record_decode(clock->format, words[0]));
        count = 1;
    }
    *survey = survey_records(clock->format, words, count);
    if (count == 0)
        return 0;
    struct event last = record_decode(clock->format, words[count - 1]);
    stream_ticks overflow_ticks = after_overflows(clock, survey->overflows);
    stream_ticks end_ticks = end_of(last, overflow_ticks);
    if (end_ticks <= limit_ticks && survey->photons < limit_photons &&
        last.kind != EVENT_UNDEFINED) {
        pass_record(clock, overflow_ticks, end_ticks);
        return count;
    }
    count = advance_singly(clock, words, count, limit_ticks, limit_photons);
    *survey = survey_records(clock->format, words, count);
    return count;
}
