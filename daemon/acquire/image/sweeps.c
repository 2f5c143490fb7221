#include "daemon/acquire/image/sweeps.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "drivers/records/survey.h"

enum {
    LEAD_IN_WORDS = 32,       /* enough to hold the last photon of each bright channel */
    LINE_WORDS_MAX = 1 << 24, /* a longer line has lost its end */
    MISSED_LINES_MAX = 2,     /* a longer pause is the scanner's own */
};
/* Scanners repeat a line far better than this, and markers of any other kind do not. */
static const double LINES_ALIKE = 0.05;

static bool alike(int64_t one, int64_t other)
{
    return fabs((double)(one - other)) <= LINES_ALIKE * (double)other + 1;
}

void sweeps_free(struct sweeps *sweeps)
{
    free(sweeps->words);
    line_queue_clear(&sweeps->raster.held);
    line_queue_clear(&sweeps->raster.lead);
}

static void append(struct sweeps *sweeps, const uint32_t *words, size_t count)
{
    if (sweeps->count + count > sweeps->capacity) {
        sweeps->capacity = sweeps->count + sweeps->count / 2 + 2 * (size_t)SURVEY_WORDS_MAX;
        sweeps->words = allocated(realloc(sweeps->words, sweeps->capacity * sizeof *words));
    }
    if (count > 0)
        memcpy(sweeps->words + sweeps->count, words, count * sizeof *words);
    sweeps->count += count;
}

static void keep_lead_in(struct sweeps *sweeps)
{
    if (sweeps->count <= LEAD_IN_WORDS)
        return;
    memmove(sweeps->words, sweeps->words + sweeps->count - LEAD_IN_WORDS,
            LEAD_IN_WORDS * sizeof *sweeps->words);
    sweeps->count = LEAD_IN_WORDS;
    struct survey kept = survey_records(sweeps->format, sweeps->words, sweeps->count);
    sweeps->first_overflow =
        sweeps->last_overflow - (int64_t)kept.overflows * sweeps->format->wrap_ticks;
}

static void mark_frame(struct sweeps *sweeps)
{
    raster_frame_marker(&sweeps->raster);
    sweeps->follows_line = false;
    sweeps->missed = 0;
}

/* The two directions may differ, so a line is even if it is like either of the two before. */
static void judge_length(struct sweeps *sweeps, int64_t pulses)
{
    bool even = pulses > 0 && (sweeps->lengths[0] == 0 || alike(pulses, sweeps->lengths[0]) ||
                               alike(pulses, sweeps->lengths[1]));
    sweeps->even_lines += even;
    sweeps->uneven_lines += !even;
    sweeps->lengths[1] = sweeps->lengths[0];
    sweeps->lengths[0] = pulses;
}

/* A frame marker within a line belongs to the nearer end. */
static void close_line(struct sweeps *sweeps, int64_t pulses)
{
    bool marked = sweeps->frame_marked >= 0, before = 2 * sweeps->frame_marked < pulses;
    if (marked && before)
        mark_frame(sweeps);
    if (pulses > 0 && sweeps->count <= LINE_WORDS_MAX) {
        struct line *line = allocated(malloc(line_bytes(sweeps->count)));
        *line = (struct line){.format = sweeps->format,
                              .pulses = pulses,
                              .origin = sweeps->first_overflow - sweeps->start,
                              .count = sweeps->count};
        memcpy(line->words, sweeps->words, sweeps->count * sizeof *sweeps->words);
        raster_line(&sweeps->raster, line, sweeps->missed);
        sweeps->missed = 0;
        sweeps->follows_line = true;
    }
    judge_length(sweeps, sweeps->count <= LINE_WORDS_MAX ? pulses : 0);
    if (marked && !before)
        mark_frame(sweeps);
    sweeps->open = false;
}

/* Of a line with no stop marker; 0 if nothing tells. */
static int64_t usual_length(const struct sweeps *sweeps)
{
    const struct scan *scan = sweeps->raster.scan;
    double stated = round(scan->pixel_s * scan->width / sweeps->pulse_s);
    if (sweeps->length > 0)
        return sweeps->length;
    return stated >= 1 && stated < INT32_MAX ? (int64_t)stated : sweeps->spacing;
}

static void stop_line(struct sweeps *sweeps, int64_t now)
{
    if (sweeps->open) {
        sweeps->length = now - sweeps->start;
        close_line(sweeps, sweeps->length);
    } else if (sweeps->length > 0 && !sweeps->follows_line &&
               now - sweeps->last_marker >= sweeps->length && sweeps->missed == 0) {
        sweeps->missed = 1; /* the first of a frame, which no spacing would show */
    }
}

static void start_line(struct sweeps *sweeps, int64_t now)
{
    int64_t spacing = now - sweeps->last_start, *before = sweeps->spacings;
    if (alike(spacing, before[0]) && (alike(spacing, before[1]) || sweeps->spacing == 0))
        sweeps->spacing = spacing;
    before[1] = before[0];
    before[0] = spacing;
    sweeps->last_start = now;

    int64_t elapsed = now - sweeps->start, usual = usual_length(sweeps);
    if (sweeps->open && elapsed < sweeps->spacing && !alike(elapsed, sweeps->spacing)) {
        sweeps->uneven_lines++; /* a stray marker */
        return;
    }
    if (sweeps->open)
        close_line(sweeps, usual > 0 && elapsed > usual &&
                                   (usual != sweeps->spacing || !alike(elapsed, usual))
                               ? usual
                               : elapsed);
    for (unsigned missed = 1; sweeps->follows_line && missed <= MISSED_LINES_MAX; missed++)
        if (sweeps->spacing > 0 && alike(elapsed - missed * sweeps->spacing, sweeps->spacing))
            sweeps->missed = missed;
    keep_lead_in(sweeps);
    sweeps->open = true;
    sweeps->start = now;
    sweeps->frame_marked = -1;
}

static void take_marker(struct sweeps *sweeps, uint32_t bits, int64_t now)
{
    const struct scan *scan = sweeps->raster.scan;
    if (bits & marker_bit(scan->line_stop_marker))
        stop_line(sweeps, now);
    if (bits & marker_bit(scan->frame_marker)) {
        if (sweeps->open)
            sweeps->frame_marked = now > sweeps->start ? now - sweeps->start : 0;
        else
            mark_frame(sweeps);
    }
    if (bits & marker_bit(scan->line_start_marker))
        start_line(sweeps, now);
    sweeps->last_marker = now;
}

static void add_marked(struct sweeps *sweeps, const uint32_t *words, size_t count)
{
    const struct record_format format = *sweeps->format;
    size_t appended = 0;
    for (size_t i = 0; i < count; i++) {
        if (!(words[i] >> 31))
            continue;
        struct event event = record_decode(&format, words[i]);
        if (event.kind == EVENT_OVERFLOW)
            sweeps->last_overflow += (int64_t)event.ticks * format.wrap_ticks;
        if (event.kind != EVENT_MARKER)
            continue;
        append(sweeps, words + appended, i + 1 - appended);
        appended = i + 1;
        take_marker(sweeps, event.channel, sweeps->last_overflow + event.ticks);
    }
    append(sweeps, words + appended, count - appended);
}

void sweeps_add(struct sweeps *sweeps, const uint32_t *words, size_t count)
{
    for (size_t part; count > 0; words += part, count -= part) {
        /* An endless line is given up at the same record, whatever the blocks. */
        size_t room = sweeps->open ? LINE_WORDS_MAX + 1 - sweeps->count : SURVEY_WORDS_MAX;
        part = count < SURVEY_WORDS_MAX ? count : SURVEY_WORDS_MAX;
        part = part < room ? part : room;
        struct survey survey = survey_records(sweeps->format, words, part);
        if (survey.markers > 0) {
            add_marked(sweeps, words, part);
        } else {
            append(sweeps, words, part);
            sweeps->last_overflow += (int64_t)survey.overflows * sweeps->format->wrap_ticks;
        }
        if (sweeps->open && sweeps->count > LINE_WORDS_MAX)
            close_line(sweeps, 0);
        if (!sweeps->open)
            keep_lead_in(sweeps);
    }
}

/* A line that has no stop marker is over if its time nearly is. */
void sweeps_break(struct sweeps *sweeps)
{
    if (sweeps->open && sweeps->length == 0) {
        struct event last = record_decode(sweeps->format, sweeps->words[sweeps->count - 1]);
        int64_t elapsed = sweeps->last_overflow - sweeps->start +
                          (last.kind == EVENT_OVERFLOW ? 0 : (int64_t)last.ticks);
        int64_t usual = usual_length(sweeps);
        if (usual > 0 && 2 * elapsed > usual)
            close_line(sweeps, usual);
    }
    raster_break(&sweeps->raster);
    sweeps->open = sweeps->follows_line = false;
    sweeps->count = sweeps->missed = 0;
    sweeps->first_overflow = sweeps->last_overflow;
}

bool sweeps_make_sense(const struct sweeps *sweeps)
{
    return sweeps->uneven_lines <= 1 + sweeps->even_lines / 2;
}
