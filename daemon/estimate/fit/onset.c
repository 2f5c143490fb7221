#include "daemon/estimate/fit/onset.h"

#include <math.h>

/* The rise is traced with the narrowest window that sees it at this many standard deviations. */
static const double TRACE_SIGNIFICANCE = 20;
/* With no background, all windows that hold the decay score alike; of those, the narrowest wins. */
static const double ALIKE_SCORE = 0.8;
static const double NARROWEST_WIDTH = 0.3; /* the standard deviation of one bin */

struct circle {
    const double *counts, *exposure; /* running sums from the range's start */
    ptrdiff_t length;
};

struct step {
    ptrdiff_t position, scale;
    double score; /* the square of its significance */
};

static double until(const double *sums, ptrdiff_t length, ptrdiff_t position)
{
    double turns = 0;
    for (; position < 0; position += length)
        turns--;
    for (; position > length; position -= length)
        turns++;
    return sums[position] + turns * (sums[length] - sums[0]);
}

static double between(const double *sums, ptrdiff_t length, ptrdiff_t from, ptrdiff_t width)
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

/* The most significant step up between two neighbouring windows of one width. */
static struct step strongest_step_at(const struct circle *circle, ptrdiff_t scale)
{
    ptrdiff_t length = circle->length;
    struct step best = {.scale = scale};
    for (ptrdiff_t at = 0; at < length; at += scale / 4 + 1) {
        double before = between(circle->counts, length, at - scale, scale);
        double after = between(circle->counts, length, at, scale);
        double live_before = between(circle->exposure, length, at - scale, scale);
        double live_after = between(circle->exposure, length, at, scale);
        double excess = after * live_before - before * live_after;
        double variance = (before + after) * live_before * live_after;
        if (excess > 0 && excess * excess > best.score * variance && variance > 0)
            best = (struct step){at, scale, excess * excess / variance};
    }
    return best;
}

static struct step strongest_step(const struct circle *circle)
{
    struct step best = {.scale = 1};
    double highest = 0;
    for (ptrdiff_t scale = circle->length / 4 + 1; scale > 0 && 8 * scale >= best.scale;
         scale /= 2) {
        struct step step = strongest_step_at(circle, scale);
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

struct onset onset_find(const struct running_sums *sums, struct range range, bool closed)
{
    struct circle circle = {sums->counts + range.first, sums->exposure + range.first,
                            (ptrdiff_t)(range.end - range.first)};
    struct step step = strongest_step(&circle);
    double share = TRACE_SIGNIFICANCE * TRACE_SIGNIFICANCE / fmax(step.score, 1);
    ptrdiff_t width = (ptrdiff_t)fmax(1, (double)step.scale * fmin(share, 0.125));

    /* Where few pulses are live the level is noisy, so each is lowered by its error. */
    ptrdiff_t peak = step.position;
    double highest = 0;
    ptrdiff_t stride = width / 4 + 1;
    for (ptrdiff_t at = step.position - step.scale / 2; at <= step.position + step.scale;
         at += stride) {
        double counts = between(circle.counts, circle.length, at, width);
        double assured = counts > 0 ? level(&circle, at, width) * counts / (counts + 10) : 0;
        if (assured > highest) {
            highest = assured;
            peak = at;
        }
    }
    ptrdiff_t limit = step.position - step.scale - width;
    double base = level(&circle, limit, step.scale / 2 + 1);
    double height = level(&circle, peak, width) - base;
    double half = crossing(&circle, peak, limit, width, base + height / 2);
    double foot = crossing(&circle, peak, limit, width, base + height / 6);

    double length = (double)circle.length;
    double top = (double)peak + (double)width / 2;
    double start = (double)range.first - length * floor(top / length);
    return (struct onset){.time = closed ? start + half : fmax(start + half, (double)range.first),
                          .width = fmax(half - foot, NARROWEST_WIDTH),
                          .peak = start + top};
}
