#include "daemon/estimate/fit/trusted_range.h"

enum {
    BLOCKS = 200,          /* the ends are examined in steps of this part of the range */
    FLAT_BLOCKS = 16,      /* a level that holds for this many is no flank of a pulse */
    MARGIN_BLOCKS = 4,     /* a converter is uneven this far from its dead range */
    SLOPE_BLOCKS = 10,     /* the longest slope into a dead range that real converters show */
    STRAY_BINS_MAX = 4,    /* more are a background */
    STRAY_COUNTS_MAX = 11, /* more in one bin are a spike */
    LIT_BINS_MIN = 16,     /* fewer have no ends to tell from their middle */
    ROUGH_COUNTS = 8,      /* give a level to a third */
    FIRM_COUNTS = 50,      /* give it to a seventh */
    GAP_COUNTS = 15,       /* a gap in place of this many is chance once in some thousand runs */
};

static const double STRAY_SHARE = 0.05; /* of the level beside it, may leak into a dead range */
static const double FLAT_FACTOR = 1.5;  /* ripple and a slow decay stay within it */
static const double SLOPE_SHARE = 0.1;  /* a block that is off by less may be ripple */
/* Another laser's pulse has this share of the highest, and stands this far above both its sides. */
static const double PULSE_SHARE = 0.02, PULSE_FACTOR = 3;
/* In a decay, the last few photons spread over about a lifetime, as do the middle half of all, and
 * the seven times as many before them over two. At a converter's end they are far closer. */
static const double LAST_PHOTONS = 10, LAST_TO_BULK_MIN = 0.3;
static const double BEFORE_TO_LAST_MIN = 0.1, BEFORE_TO_LAST_MAX = 2.5;

/* A range seen from one of its ends: depths count inwards. */
struct side {
    const struct running_sums *sums;
    struct range range;
    bool from_end;
};

struct running_sums running_sums_of(const double *counts, const double *exposure, size_t bins,
                                    struct buffer *storage)
{
    double *count_sums = buffer_reserve(storage, 2 * (bins + 1));
    double *exposure_sums = count_sums + bins + 1;
    count_sums[0] = exposure_sums[0] = 0;
    for (size_t k = 0; k < bins; k++) {
        count_sums[k + 1] = count_sums[k] + counts[k];
        exposure_sums[k + 1] = exposure_sums[k] + (exposure ? exposure[k] : 1);
    }
    return (struct running_sums){bins, count_sums, exposure_sums};
}

struct stretch sums_between(const struct running_sums *sums, double from, double to)
{
    size_t bins = sums->bins;
    return (struct stretch){sum_until(sums->counts, bins, to) - sum_until(sums->counts, bins, from),
                            sum_until(sums->exposure, bins, to) -
                                sum_until(sums->exposure, bins, from)};
}

static size_t length_of(struct range range)
{
    return range.end - range.first;
}

static struct stretch stretch(const struct side *side, size_t depth, size_t width)
{
    size_t length = length_of(side->range);
    size_t near = depth < length ? depth : length;
    size_t far = depth + width < length ? depth + width : length;
    size_t from = side->from_end ? side->range.end - far : side->range.first + near;
    size_t to = from + far - near;
    return (struct stretch){side->sums->counts[to] - side->sums->counts[from],
                            side->sums->exposure[to] - side->sums->exposure[from]};
}

static double level(const struct side *side, size_t depth, size_t width)
{
    struct stretch sum = stretch(side, depth, width);
    return sum.exposure > 0 ? sum.counts / sum.exposure : 0;
}

/* The fewest bins from the end that hold more than `counts`. */
static size_t depth_holding(const struct side *side, double counts)
{
    size_t low = 0;
    size_t high = length_of(side->range);
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (stretch(side, 0, middle).counts > counts)
            high = middle;
        else
            low = middle;
    }
    return high;
}

/* The first pulse from this end. By the counts within a block: a noisy level cannot win. */
static size_t peak_depth(const struct side *side, size_t block)
{
    size_t highest = 0;
    for (size_t depth = block; depth < length_of(side->range); depth += block) {
        if (stretch(side, depth, block).counts > stretch(side, highest, block).counts)
            highest = depth;
    }
    double least = fmax(PULSE_SHARE * stretch(side, highest, block).counts, FIRM_COUNTS);
    size_t peak = 0;
    double top = 0;
    double base = INFINITY;
    for (size_t depth = 0; depth < highest; depth += block) {
        double counts = stretch(side, depth, block).counts;
        /* Unlike what the pulse before has left, a pulse in the first block is soon over. */
        if (top > least &&
            top > PULSE_FACTOR *
                      fmax(peak == 0 && depth <= FLAT_BLOCKS / 2 * block ? 0 : base, counts))
            return peak;
        if (counts > top) {
            base = depth > 0 ? fmin(base, top) : base;
            top = counts;
            peak = depth;
        }
    }
    return highest;
}

/* Whether the last photons thin out as a decay does, rather than stop at the converter's end. */
static bool dies_away(const struct side *tail)
{
    double total = stretch(tail, 0, length_of(tail->range)).counts;
    double few = fmin(LAST_PHOTONS, total / LAST_PHOTONS);
    double last = (double)depth_holding(tail, few);
    double before = (double)depth_holding(tail, 8 * few) - last;
    double bulk = (double)(depth_holding(tail, 0.75 * total) - depth_holding(tail, 0.25 * total));
    return last >= 3 && last > LAST_TO_BULK_MIN * bulk && before < BEFORE_TO_LAST_MAX * last &&
           before > BEFORE_TO_LAST_MIN * last;
}

/* Whether the counts hold a level from the first photon on, rather than begin with the rise. */
static bool starts_on_plateau(const struct side *head, size_t block, double tail_level)
{
    size_t peak = peak_depth(head, block);
    size_t quarter = peak / 4;
    if (quarter < block)
        return false;
    double second = level(head, quarter, quarter);
    bool far_below_peak =
        second < level(head, peak, block) / 2 && stretch(head, peak, block).counts >= FIRM_COUNTS;
    return stretch(head, 0, quarter).counts >= ROUGH_COUNTS &&
           level(head, 0, quarter) > second / 2 && (far_below_peak || second < 2 * tail_level);
}

/* The depth of a step from next to nothing up to a flat level well below the peak, or 0. */
static size_t stray_depth(const struct side *side, size_t block)
{
    size_t peak = peak_depth(side, block);
    double peak_level = level(side, peak, block);
    size_t flat_bins = FLAT_BLOCKS * block;
    for (size_t depth = block; depth + block + flat_bins <= peak; depth += block) {
        struct stretch outside = stretch(side, 0, depth);
        double near = level(side, depth + block, 2 * block);
        double far = level(side, depth + block, flat_bins);
        bool flat = far < FLAT_FACTOR * near && near < FLAT_FACTOR * far && far < peak_level / 2;
        if (flat && stretch(side, depth + block, 2 * block).counts >= FIRM_COUNTS &&
            outside.counts < STRAY_SHARE * near * outside.exposure &&
            level(side, depth - block, block) < 4 * STRAY_SHARE * near)
            return depth;
    }
    return 0;
}

/* The bins at this end that fall short of the level further in, or beside a dead range differ
 * from it. */
static size_t slope_depth(const struct side *side, size_t block, bool beside_dead_range)
{
    size_t strays = stray_depth(side, block);
    bool dead = beside_dead_range || strays > 0;
    size_t room = peak_depth(side, block) / 2;
    size_t margin = MARGIN_BLOCKS * block < room ? MARGIN_BLOCKS * block : room;
    size_t depth = strays + (dead ? margin : 0);
    for (int step = 0; step < SLOPE_BLOCKS && depth + 3 * block <= room; step++) {
        struct stretch outer = stretch(side, depth, block);
        double expected = level(side, depth + block, 2 * block) * outer.exposure;
        double deficit = dead ? fabs(expected - outer.counts) : expected - outer.counts;
        if (deficit < SLOPE_SHARE * expected + SIGNIFICANT * sqrt(expected + 1))
            break;
        depth += block;
    }
    return depth;
}

/* Whether `bins` empty bins beside this end are too many to be chance. */
static bool is_unlikely_gap(const struct side *side, size_t bins)
{
    size_t depth = depth_holding(side, ROUGH_COUNTS);
    return (stretch(side, 0, depth).counts - 1) * (double)bins > GAP_COUNTS * (double)depth;
}

struct range trusted_range(const struct running_sums *sums, struct range within)
{
    struct side head = {sums, within, false};
    struct side tail = {sums, within, true};
    struct range lit = {within.first + depth_holding(&head, 0) - 1,
                        within.end - depth_holding(&tail, 0) + 1};
    if (length_of(lit) < LIT_BINS_MIN)
        return within;
    head.range = tail.range = lit;
    size_t block = (length_of(lit) + BLOCKS - 1) / BLOCKS;

    struct range trusted = within;
    bool dark_tail = lit.end < within.end && dies_away(&tail);
    if (!dark_tail) {
        bool dead = is_unlikely_gap(&tail, within.end - lit.end);
        size_t depth = slope_depth(&tail, block, dead);
        trusted.end = dead || depth > 0 ? lit.end - depth : within.end;
    }

    bool dead = is_unlikely_gap(&head, lit.first - within.first);
    double tail_level = dark_tail ? 0 : level(&tail, block, FLAT_BLOCKS / 2 * block);
    if (stray_depth(&head, block) > 0 || starts_on_plateau(&head, block, tail_level)) {
        size_t depth = slope_depth(&head, block, dead);
        trusted.first = dead || depth > 0 ? lit.first + depth : within.first;
    } else if (dead && !dark_tail) {
        /* The empty bins may be real, so a sharp rise keeps one of them. */
        trusted.first =
            peak_depth(&head, block) > MARGIN_BLOCKS * block ? lit.first : lit.first - 1;
    }
    return trusted;
}

size_t end_before_strays(const struct running_sums *sums)
{
    struct side tail = {sums, {0, sums->bins}, true};
    tail.range.end -= depth_holding(&tail, 0) - 1;
    size_t end = tail.range.end;
    double least = sums->counts[sums->bins] / 2;
    for (int strays = 0; strays < STRAY_BINS_MAX && sums->counts[tail.range.end - 1] > least;
         strays++) {
        if (stretch(&tail, 0, 1).counts > STRAY_COUNTS_MAX)
            break;
        tail.range.end--;
        size_t gap = depth_holding(&tail, 0) - 1;
        tail.range.end -= gap;
        if (is_unlikely_gap(&tail, gap))
            end = tail.range.end;
    }
    return end;
}
