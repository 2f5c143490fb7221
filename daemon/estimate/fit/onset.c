#include "daemon/estimate/fit/onset.h"

#include <math.h>

/* The rise is traced with the narrowest window that sees it at this many standard deviations. */
static const double TRACE_SIGNIFICANCE = 20;
/* With no background, all windows that hold the decay score alike; of those, the narrowest wins. */
static const double ALIKE_SCORE = 0.8;

/* A further rise must pass chance in thousands of places, and a converter's unevenness. */
static const double FURTHER_SCORE = 36, FURTHER_FACTOR = 1.25;
static const double SCAN_STEPS = 2048; /* finer windows than the range over this cost time only */
/* A laser's rise is at most this many times as wide as another's, or this share of its decay. */
static const double SHARP_WIDTHS = 3, SHARP_SHARE = 0.15;
/* A reflection is over within this many widths, to this share of its height. */
static const double BUMP_WIDTHS = 6, BUMP_REST = 0.25;
static const double BUMP_SHARE_MAX = 0.15; /* of the photons; more make a very fast decay */

struct circle {
    const double *counts, *exposure; /* running sums from the range's start */
    ptrdiff_t length;
};

struct step {
    ptrdiff_t position, scale;
    double score; /* the square of its significance */
};

__attribute__((cold)) static double until(const double *sums, ptrdiff_t length, ptrdiff_t position)
{
    double turns = 0;
    for (; position < 0; position += length)
        turns--;
    for (; position > length; position -= length)
        turns++;
    return sums[position] + turns * (sums[length] - sums[0]);
}

static inline double between(const double *sums, ptrdiff_t length, ptrdiff_t from, ptrdiff_t width)
{
    if (from >= 0 && from + width <= length)
        return sums[from + width] - sums[from];
    return until(sums, length, from + width) - until(sums, length, from);
}

static double level(const struct circle *circle, ptrdiff_t from, ptrdiff_t width)
{
    double exposure = between(circle->exposure, circle->length, from, width);
    return exposure > 0 ? between(circle->counts, circle->length, from, width) / exposure : 0;
}

/* Where a step may be, and how high. With `inside`, both of its windows lie between the limits. */
struct scan {
    ptrdiff_t from, to;
    bool inside;
    ptrdiff_t least_scale;
    double least_factor;
};

/* The most significant step up between two neighbouring windows of one width. */
static struct step strongest_step_at(const struct circle *circle, const struct scan *scan,
                                     ptrdiff_t scale)
{
    ptrdiff_t length = circle->length;
    ptrdiff_t margin = scan->inside ? scale : 0;
    struct step best = {.scale = scale};
    for (ptrdiff_t at = scan->from + margin; at < scan->to - margin; at += scale / 4 + 1) {
        double before = between(circle->counts, length, at - scale, scale);
        double after = between(circle->counts, length, at, scale);
        double live_before = between(circle->exposure, length, at - scale, scale);
        double live_after = between(circle->exposure, length, at, scale);
        if (after * live_before <= scan->least_factor * before * live_after)
            continue;
        double excess = after * live_before - before * live_after;
        double variance = (before + after) * live_before * live_after;
        if (excess * excess > best.score * variance && variance > 0)
            best = (struct step){at, scale, excess * excess / variance};
    }
    return best;
}

static struct step strongest_step(const struct circle *circle, const struct scan *scan)
{
    struct step best = {.scale = 1};
    double highest = 0;
    for (ptrdiff_t scale = (scan->to - scan->from) / 4 + 1;
         scale >= scan->least_scale && (scan->inside || 8 * scale >= best.scale); scale /= 2) {
        struct step step = strongest_step_at(circle, scan, scale);
        highest = fmax(highest, step.score);
        if (step.score >= ALIKE_SCORE * highest)
            best = step;
    }
    return best;
}

/* Going back from the window at `from`, the centre of the one that falls to `height`. */
static double crossing(const struct circle *circle, ptrdiff_t from, ptrdiff_t limit,
                       ptrdiff_t width, double height)
{
    ptrdiff_t stride = width / 4 + 1;
    double above = level(circle, from, width);
    ptrdiff_t at = from;
    double part = 0;
    for (; at > limit; at -= stride) {
        double below = level(circle, at - stride, width);
        if (below <= height) {
            part = above > below ? (above - height) / (above - below) : 0;
            break;
        }
        above = below;
    }
    return (double)at - part * (double)stride + (double)width / 2;
}

/* A rise on the circle, in bins from its start. */
struct rise {
    struct onset onset;
    double base, height;
    ptrdiff_t scale;
};

static struct rise trace(const struct circle *circle, struct step step)
{
    double share = TRACE_SIGNIFICANCE * TRACE_SIGNIFICANCE / fmax(step.score, 1);
    ptrdiff_t width = (ptrdiff_t)fmax(1, (double)step.scale * fmin(share, 0.125));

    /* Where few pulses are live the level is noisy, so each is lowered by its error. */
    ptrdiff_t peak = step.position;
    double highest = 0;
    ptrdiff_t stride = width / 4 + 1;
    for (ptrdiff_t at = step.position - step.scale / 2; at <= step.position + step.scale;
         at += stride) {
        double counts = between(circle->counts, circle->length, at, width);
        double assured = counts > 0 ? level(circle, at, width) * counts / (counts + 10) : 0;
        if (assured > highest) {
            highest = assured;
            peak = at;
        }
    }
    ptrdiff_t limit = step.position - step.scale - width;
    double base = level(circle, limit, step.scale / 2 + 1);
    double height = level(circle, peak, width) - base;
    double half = crossing(circle, peak, limit, width, base + height / 2);
    double foot = crossing(circle, peak, limit, width, base + height / 6);
    struct onset onset = {half, fmax(half - foot, NARROWEST_WIDTH),
                          (double)peak + (double)width / 2, step.score};
    return (struct rise){onset, base, height, step.scale};
}

static struct circle circle_of(const struct running_sums *sums, struct range range)
{
    return (struct circle){sums->counts + range.first, sums->exposure + range.first,
                           (ptrdiff_t)(range.end - range.first)};
}

/* From the circle to the table, with the peak within the range. */
static struct onset placed(struct onset onset, struct range range, bool closed)
{
    double length = (double)(range.end - range.first);
    double start = (double)range.first - length * floor(onset.peak / length);
    onset.time = closed ? start + onset.time : fmax(start + onset.time, (double)range.first);
    onset.peak += start;
    return onset;
}

struct onset onset_find(const struct running_sums *sums, struct range range, bool closed)
{
    struct circle circle = circle_of(sums, range);
    struct scan all = {.to = circle.length, .least_scale = 1, .least_factor = 1};
    return placed(trace(&circle, strongest_step(&circle, &all)).onset, range, closed);
}

/* What is left of a rise's height once a reflection of this width would be over. */
static double rest_of(const struct circle *circle, const struct onset *onset, double width,
                      double base)
{
    ptrdiff_t reach = (ptrdiff_t)(BUMP_WIDTHS * width / 2) + 1;
    return level(circle, (ptrdiff_t)onset->peak + reach, reach) - base;
}

static bool is_pulse(const struct circle *circle, const struct rise *rise,
                     const struct onset *first)
{
    const struct onset *onset = &rise->onset;
    if (onset->width > fmax(SHARP_WIDTHS * first->width, SHARP_SHARE * (double)rise->scale))
        return false;
    double width = fmin(first->width, onset->width);
    double first_height = level(circle, (ptrdiff_t)first->peak, 1);
    double total = level(circle, 0, circle->length) * (double)circle->length;
    return (double)rise->scale > BUMP_WIDTHS * first->width + 2 ||
           rest_of(circle, onset, width, rise->base) > BUMP_REST * rise->height ||
           rest_of(circle, first, first->width, 0) < BUMP_REST * first_height ||
           rise->height * (double)rise->scale > BUMP_SHARE_MAX * total;
}

static int by_time(const void *left, const void *right)
{
    double a = ((const struct onset *)left)->time;
    double b = ((const struct onset *)right)->time;
    return (a > b) - (a < b);
}

size_t onsets_find(const struct running_sums *sums, struct range range, bool closed,
                   const struct onset *strongest, struct onset onsets[ONSETS_MAX])
{
    struct circle circle = circle_of(sums, range);
    double length = (double)circle.length;
    struct onset first = *strongest;
    first.time -= (double)range.first;
    first.peak -= (double)range.first;

    /* From one peak to the next foot the counts should only fall. Each rise cuts such a fall. */
    struct fall {
        double from, to;
    } falls[ONSETS_MAX + 1] = {{first.peak, closed ? onset_foot(&first) + length : length},
                               {0, closed ? 0 : onset_foot(&first)}};
    size_t open = 2;
    size_t count = 1;
    onsets[0] = *strongest;
    for (size_t rises = 1; open > 0 && rises < ONSETS_MAX;) {
        struct fall fall = falls[--open];
        struct scan scan = {(ptrdiff_t)fall.from, (ptrdiff_t)fall.to, true,
                            (ptrdiff_t)fmax(2 * first.width, length / SCAN_STEPS) + 1,
                            FURTHER_FACTOR};
        struct step step = strongest_step(&circle, &scan);
        if (step.score < FURTHER_SCORE)
            continue;
        struct rise rise = trace(&circle, step);
        rises++;
        falls[open++] =
            (struct fall){fall.from, fmin(onset_foot(&rise.onset), (double)(step.position - 1))};
        falls[open++] = (struct fall){fmax(rise.onset.peak, (double)step.position), fall.to};
        if (is_pulse(&circle, &rise, &first))
            onsets[count++] = placed(rise.onset, range, closed);
    }
    qsort(onsets, count, sizeof *onsets, by_time);
    return count;
}
