#include "drivers/records/clock.h"

void record_clock_start(struct record_clock *clock, const struct record_format *format)
{
    *clock = (struct record_clock){.format = format, .survey = survey_implementation(0)};
}

void record_clock_break(struct record_clock *clock)
{
    clock->broken = true;
}

static int64_t later(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static int64_t bounded(int64_t ticks)
{
    return ticks < RECORD_CLOCK_END ? ticks : RECORD_CLOCK_END;
}

void record_clock_idle(struct record_clock *clock, int64_t ticks)
{
    int64_t room = RECORD_CLOCK_END - clock->elapsed_ticks;
    ticks = ticks < room ? ticks : room;
    clock->elapsed_ticks += ticks;
    clock->quiet_ticks += ticks;
}

static void pass_record(struct record_clock *clock, int64_t overflow_ticks, int64_t end_ticks)
{
    clock->overflow_ticks = overflow_ticks;
    clock->elapsed_ticks = later(clock->elapsed_ticks, end_ticks);
    clock->quiet_ticks = 0;
}

static int64_t after_overflows(const struct record_clock *clock, uint64_t overflows)
{
    return bounded(clock->overflow_ticks + (int64_t)(overflows * clock->format->wrap_ticks));
}

/* An undefined record carries no time. */
static int64_t end_of(struct event event, int64_t overflow_ticks)
{
    bool timed = event.kind != EVENT_OVERFLOW && event.kind != EVENT_UNDEFINED;
    return bounded(overflow_ticks + (timed ? (int64_t)event.ticks + 1 : 0));
}

/* Sets the scale so that `first` happens now. */
static void rejoin(struct record_clock *clock, struct event first)
{
    int64_t ticks = first.ticks;
    if (first.kind == EVENT_OVERFLOW)
        ticks *= clock->format->wrap_ticks;
    clock->overflow_ticks = clock->elapsed_ticks - ticks;
    clock->broken = first.kind == EVENT_UNDEFINED;
}

static size_t advance_singly(struct record_clock *clock, const uint32_t *words, size_t count,
                             int64_t limit_ticks, uint64_t limit_photons)
{
    size_t taken = 0;
    for (; taken < count && limit_photons > 0; taken++) {
        struct event event = record_decode(clock->format, words[taken]);
        int64_t overflow_ticks =
            after_overflows(clock, event.kind == EVENT_OVERFLOW ? event.ticks : 0);
        int64_t end_ticks = end_of(event, overflow_ticks);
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
                            int64_t limit_ticks, uint64_t limit_photons, struct survey *survey)
{
    if (count > SURVEY_WORDS_MAX)
        count = SURVEY_WORDS_MAX;
    if (count > 0 && clock->broken) {
        rejoin(clock, record_decode(clock->format, words[0]));
        count = 1;
    }
    *survey = clock->survey(clock->format, words, count);
    if (count == 0)
        return 0;
    struct event last = record_decode(clock->format, words[count - 1]);
    int64_t overflow_ticks = after_overflows(clock, survey->overflows);
    int64_t end_ticks = end_of(last, overflow_ticks);
    if (end_ticks <= limit_ticks && survey->photons < limit_photons &&
        last.kind != EVENT_UNDEFINED) {
        pass_record(clock, overflow_ticks, end_ticks);
        return count;
    }
    count = advance_singly(clock, words, count, limit_ticks, limit_photons);
    *survey = clock->survey(clock->format, words, count);
    return count;
}
