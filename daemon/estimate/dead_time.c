/* The histogram predicts how many gaps of each length a channel with no dead time would show.
 * The edge is where the running shortfall against that prediction peaks. Strays cannot move it,
 * as they are far rarer than predicted, and a stretch of time with no light counts for nothing. */
#include "daemon/estimate/dead_time.h"

enum {
    QUANTILES = 64,
    SLOPE_CELLS = 8,
};

/* Gaps count as present where they reach this share of the prediction. */
static const double PRESENT_SHARE = 0.25;
/* The search ends after this many gaps, and this share of them. */
static const double SEARCH_GAPS = 50, SEARCH_SHARE = 0.05;
/* More gaps below the edge than this are no strays. */
static const double STRAY_GAPS = 10, STRAY_SHARE = 0.02;
/* A shortfall of this many gaps is no accident. */
static const double CLEAR_SHORTFALL = 5;
/* An edge that is known within this share of itself counts as measured. */
static const double MEASURED_WITHIN = 0.25;

struct gap_point {
    double bins, count;
};

struct gap_list {
    size_t count;
    struct gap_point points[GAP_CELLS + GAP_CLASSES];
};

struct prediction {
    const struct blinding *blinding;
    double scale;                /* gaps per photon of the histogram */
    double positions[QUANTILES]; /* times that stand for equal shares of the photons */
    double levels[QUANTILES];    /* the photons before each */
};

struct edge {
    double bins;
    double shortfall;
    double below; /* gaps that are shorter */
    size_t point;
};

static double cell_fraction(const struct gap_cell *cell)
{
    return (double)cell->fraction_sum / GAP_FRACTION_ONE / cell->count;
}

static int by_length(const void *left, const void *right)
{
    double a = ((const struct gap_point *)left)->bins;
    double b = ((const struct gap_point *)right)->bins;
    return (a > b) - (a < b);
}

/* The cells, and what each class holds beyond them, shortest first. */
static void list_gaps(const struct short_gaps *gaps, struct gap_list *list)
{
    struct gap_point rest[GAP_CLASSES];
    for (size_t i = 0; i < GAP_CLASSES; i++)
        rest[i] = (struct gap_point){gap_class_start(i), gaps->classes[i]};

    list->count = 0;
    for (size_t i = 0; i < GAP_CELLS; i++) {
        const struct gap_cell *cell = &gaps->cells[i];
        if (cell->count == 0)
            continue;
        struct gap_point point = {cell->bin + cell_fraction(cell), cell->count};
        list->points[list->count++] = point;
        /* A cell's gaps may lie in several classes; what is left over is not shorter. */
        double left = point.count;
        for (size_t j = gap_class_of(cell->bin); j <= gap_class_of(cell->bin + 0.999); j++) {
            double taken = fmin(left, rest[j].count);
            left -= taken;
            rest[j].count -= taken;
            rest[j].bins = fmax(rest[j].bins, point.bins);
        }
    }
    for (size_t i = 0; i < GAP_CLASSES; i++) {
        if (rest[i].count > 0)
            list->points[list->count++] = rest[i];
    }
    qsort(list->points, list->count, sizeof list->points[0], by_length);
}

static double median_gap(const struct gap_list *list, double sampled)
{
    size_t i = 0;
    for (double seen = 0; i + 1 < list->count; i++) {
        seen += list->points[i].count;
        if (seen >= sampled / 2)
            break;
    }
    return list->points[i].bins;
}

static struct prediction predict(const struct snapshot *snapshot, const struct blinding *blinding,
                                 const struct gap_list *list)
{
    /* The gaps may be older than the counts, and from a time of less light. */
    double sampled = (double)snapshot->gaps.sampled;
    double per_pulse = fmin(blinding->total / (double)snapshot->pulses,
                            blinding->period / fmax(median_gap(list, sampled), 1));
    struct prediction prediction = {.blinding = blinding,
                                    .scale = sampled * per_pulse / blinding->total};
    size_t bin = 0;
    for (size_t q = 0; q < QUANTILES; q++) {
        double level = ((double)q + 0.5) / QUANTILES * blinding->total;
        while (blinding->before[bin + 1] < level)
            bin++;
        double part =
            (level - blinding->before[bin]) / (blinding->before[bin + 1] - blinding->before[bin]);
        prediction.positions[q] = (double)bin + part * fmin(1, blinding->period - (double)bin);
        prediction.levels[q] = level;
    }
    return prediction;
}

/* Gaps up to `gap` long; with `across_pulses`, only those that end in a later pulse. The counts
 * stand in for the light, of which they are a lower bound. */
static double predicted_gaps(const struct prediction *prediction, double gap, bool across_pulses)
{
    const struct blinding *blinding = prediction->blinding;
    double sum = 0;
    for (size_t q = 0; q < QUANTILES; q++) {
        double from = across_pulses ? blinding->total : prediction->levels[q];
        sum += fmax(0, blinding_until(blinding, prediction->positions[q] + gap) - from);
    }
    return prediction->scale * sum / QUANTILES;
}

static struct edge find_edge(const struct gap_list *list, const struct prediction *prediction,
                             double sampled, bool across_pulses)
{
    struct edge edge = {.shortfall = -INFINITY};
    double seen = 0;
    for (size_t i = 0; i < list->count && seen < SEARCH_GAPS + SEARCH_SHARE * sampled; i++) {
        double gap = list->points[i].bins;
        double predicted = fmin(predicted_gaps(prediction, gap, across_pulses), 1e3 * sampled);
        double shortfall = PRESENT_SHARE * predicted - seen;
        if (shortfall > edge.shortfall)
            edge = (struct edge){.bins = gap, .shortfall = shortfall, .below = seen, .point = i};
        seen += list->points[i].count;
        if (predicted > sampled)
            break; /* Further on, few photons are still waiting for their successor. */
    }
    return edge;
}

/* Both photons of a gap are rounded to a bin, which smears the edge over two. Above the smear,
 * the sum of gaps is a smooth curve whose root is the edge. */
static double refine_edge(const struct short_gaps *gaps, double edge)
{
    if (edge >= UINT32_MAX - GAP_CELLS)
        return edge;
    uint32_t first = (uint32_t)edge;
    uint32_t from = first > 0 ? first - 1 : 0;
    double sums[SLOPE_CELLS + 1]; /* of the gaps up to first + 2.5 + i */
    double whole = 0;
    for (uint32_t bin = from; bin <= first + 2 + SLOPE_CELLS; bin++) {
        const struct gap_cell *cell = &gaps->cells[bin % GAP_CELLS];
        if (cell->count > 0 && cell->bin < bin)
            return edge; /* A stray holds the cell. */
        double count = cell->bin == bin ? cell->count : 0;
        if (bin >= first + 2)
            sums[bin - first - 2] = whole + (count > 0 ? count * (1 - cell_fraction(cell)) : 0);
        whole += count;
    }

    double level = (sums[SLOPE_CELLS] - sums[0]) / SLOPE_CELLS;
    if (level < 2)
        return edge;
    double moment = 0;
    for (size_t i = 0; i < SLOPE_CELLS; i++)
        moment += ((double)i - (SLOPE_CELLS - 1) / 2.0) * (sums[i + 1] - sums[i]);
    double squares = SLOPE_CELLS * (SLOPE_CELLS * SLOPE_CELLS - 1) / 12.0;
    double slope = moment / squares;
    slope *= slope * slope / (slope * slope + level / squares); /* towards 0 where it is noise */

    double reach = sums[0] / level;
    for (int round = 0; round < 4; round++)
        reach = sums[0] / fmax(level - slope * (SLOPE_CELLS + reach) / 2, level / 4);
    return fmin(fmax(first + 2.5 - reach, edge - 1), edge + 1);
}

/* The shortest dead time under which the absence of gaps below the edge is still plausible. */
static double lowest_plausible(const struct gap_list *list, const struct prediction *prediction,
                               const struct edge *edge)
{
    /* Scans and bursts crowd the photons, so see how far the gaps above outdo the prediction. */
    double at_edge = predicted_gaps(prediction, edge->bins, false);
    double seen = 0;
    size_t i = edge->point;
    while (i + 1 < list->count && seen < SEARCH_GAPS)
        seen += list->points[i++].count;
    double above = predicted_gaps(prediction, list->points[i].bins + 1, false) - at_edge;
    double crowding = seen >= SEARCH_GAPS && above > 0 ? fmax(1, seen / above) : 1;

    double low = 0;
    double high = edge->bins;
    for (int round = 0; round < 24; round++) {
        double middle = (low + high) / 2;
        if (crowding * (at_edge - predicted_gaps(prediction, middle, false)) > 3)
            low = middle;
        else
            high = middle;
    }
    return low;
}

static bool keeps_first_photon(const struct snapshot *snapshot, const struct gap_list *list,
                               const struct prediction *prediction)
{
    double period = prediction->blinding->period;
    double pairs =
        predicted_gaps(prediction, period, false) - predicted_gaps(prediction, period, true);
    if (pairs < 3 * CLEAR_SHORTFALL || (double)snapshot->spacing[0] > 0.01 * pairs)
        return false;
    double sampled = (double)snapshot->gaps.sampled;
    return find_edge(list, prediction, sampled, true).shortfall < PRESENT_SHARE * CLEAR_SHORTFALL;
}

struct dead_time dead_time_measure(const struct snapshot *snapshot, const struct blinding *blinding)
{
    double sampled = (double)snapshot->gaps.sampled;
    struct gap_list list;
    list_gaps(&snapshot->gaps, &list);
    if (sampled < 2 * SEARCH_GAPS || list.count == 0)
        return (struct dead_time){DEAD_TIME_SPARSE, 0, 0};

    struct prediction prediction = predict(snapshot, blinding, &list);
    if (keeps_first_photon(snapshot, &list, &prediction))
        return (struct dead_time){DEAD_TIME_FIRST_PHOTON, 0, 0};

    struct edge edge = find_edge(&list, &prediction, sampled, false);
    if (edge.below > STRAY_GAPS + STRAY_SHARE * sampled)
        return (struct dead_time){DEAD_TIME_NO_EDGE, 0, 0};
    double bins = refine_edge(&snapshot->gaps, edge.bins);
    if (edge.bins < 1 && bins < 0.25)
        return (struct dead_time){DEAD_TIME_NO_EDGE, 0, 0};
    double at_least = fmin(lowest_plausible(&list, &prediction, &edge), bins);
    if (bins - at_least <= MEASURED_WITHIN * bins)
        return (struct dead_time){DEAD_TIME_MEASURED, at_least, bins};
    return (struct dead_time){at_least > 0 ? DEAD_TIME_BRACKETED : DEAD_TIME_SPARSE, at_least,
                              bins};
}
