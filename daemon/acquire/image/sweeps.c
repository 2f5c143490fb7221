#include "daemon/acquire/image/sweeps.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "drivers/records/fold.h"

enum {
    STRIDE_WORDS = 16,
    LEAD_IN_WORDS = 32,   /* enough to hold the last photon of each bright channel */
    MISSED_LINES_MAX = 2, /* a longer pause is the scanner's own */
};
/* Scanners repeat a line far better than this, and markers of any other kind do not. */
static const double LINES_ALIKE = 0.05;

static bool alike(int64_t one, int64_t other)
{
    return fabs((double)(one - other)) <= LINES_ALIKE * (double)other + 1;
}

void sweeps_free(struct sweeps *sweeps)
{
    free(sweeps->line);
    line_queue_clear(&sweeps->raster.held);
    line_queue_clear(&sweeps->raster.lead);
}

static void reserve(struct sweeps *sweeps, size_t words)
{
    sweeps->line = allocated(realloc(sweeps->line, line_bytes(words)));
    sweeps->capacity = words;
}

static void append(struct sweeps *sweeps, const uint32_t *words, size_t count)
{
    if (sweeps->count + count > sweeps->capacity)
        reserve(sweeps, sweeps->count + sweeps->count / 2 + 2 * (size_t)SURVEY_WORDS_MAX);
    if (count > 0)
        memcpy(sweeps->line->words + sweeps->count, words, count * sizeof *words);
    sweeps->count += count;
}

/* The last of those words are all that is held from now on. */
static void keep_lead_in(struct sweeps *sweeps, const uint32_t *words)
{
    size_t kept = sweeps->count < LEAD_IN_WORDS ? sweeps->count : LEAD_IN_WORDS;
    memmove(sweeps->line->words, words + sweeps->count - kept, kept * sizeof *words);
    sweeps->count = kept;
    struct survey survey = survey_records(sweeps->format, sweeps->line->words, kept);
    sweeps->first_overflow =
        sweeps->last_overflow - (int64_t)survey.overflows * sweeps->format->wrap_ticks;
}

/* It leaves in the memory in which it was gathered, and the next is expected to be as long. */
static struct line *take_line(struct sweeps *sweeps, int64_t pulses)
{
    struct line *line = allocated(realloc(sweeps->line, line_bytes(sweeps->count)));
    *line = (struct line){.format = sweeps->format,
                          .pulses = pulses,
                          .origin = sweeps->first_overflow - sweeps->start,
                          .count = sweeps->count};
    sweeps->line = NULL;
    reserve(sweeps, line->count + line->count / 8 + SURVEY_WORDS_MAX);
    keep_lead_in(sweeps, line->words);
    return line;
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
    pulses = sweeps->count <= LINE_WORDS_MAX ? pulses : 0;
    if (pulses > 0) {
        raster_line(&sweeps->raster, take_line(sweeps, pulses), sweeps->missed);
        sweeps->missed = 0;
        sweeps->follows_line = true;
    }
    judge_length(sweeps, pulses);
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
    keep_lead_in(sweeps, sweeps->line->words);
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

/* The first from `i` on that is no photon, or may not be. */
static size_t skip_photons(const uint32_t *words, size_t i, size_t count)
{
    for (; i + STRIDE_WORDS <= count; i += STRIDE_WORDS) {
        uint32_t any = 0;
        for (size_t j = 0; j < STRIDE_WORDS; j++)
            any |= words[i + j];
        if (any >> 31)
            break;
    }
    while (i < count && !(words[i] >> 31))
        i++;
    return i;
}

static void add_marked(struct sweeps *sweeps, const uint32_t *words, size_t count)
{
    const struct record_format format = *sweeps->format;
    size_t appended = 0;
    for (size_t i = 0; (i = skip_photons(words, i, count)) < count; i++) {
        struct event event = record_decode(&format, words[i]);
        if (event.kind == EVENT_OVERFLOW)
            sweeps->last_overflow += (int64_t)event.ticks * format.wrap_ticks;
        if (event.kind != EVENT_MARKER && !(sweeps->folded && words[i] == FOLD_BREAK_WORD))
            continue;
        append(sweeps, words + appended, i + (event.kind == EVENT_MARKER) - appended);
        appended = i + 1;
        if (event.kind == EVENT_MARKER)
            take_marker(sweeps, event.channel, sweeps->last_overflow + event.ticks);
        else
            sweeps_break(sweeps);
    }
    append(sweeps, words + appended, count - appended);
}

static void add_part(struct sweeps *sweeps, const uint32_t *words, size_t count,
                     struct survey survey)
{
    if (survey.markers > 0 || survey.undefined > 0) {
        add_marked(sweeps, words, count);
    } else {
        append(sweeps, words, count);
        sweeps->last_overflow += (int64_t)survey.overflows * sweeps->format->wrap_ticks;
    }
    if (sweeps->open && sweeps->count > LINE_WORDS_MAX)
        close_line(sweeps, 0);
    if (!sweeps->open && sweeps->count > 0)
        keep_lead_in(sweeps, sweeps->line->words);
}

void sweeps_add(struct sweeps *sweeps, const uint32_t *words, size_t count,
                const struct survey *survey)
{
    /* An endless line is given up at the same record, whatever the blocks. */
    size_t room = LINE_WORDS_MAX + 1 - sweeps->count;
    if (count <= room) {
        add_part(sweeps, words, count, *survey);
        return;
    }
    add_part(sweeps, words, room, survey_records(sweeps->format, words, room));
    add_part(sweeps, words + room, count - room,
             survey_records(sweeps->format, words + room, count - room));
}

/* A line that has no stop marker is over if its time nearly is. */
void sweeps_break(struct sweeps *sweeps)
{
    if (sweeps->open && sweeps->length == 0) {
        struct event last = record_decode(sweeps->format, sweeps->line->words[sweeps->count - 1]);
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
