/* The histogram predicts how many gaps of each length a channel with no dead time would show.
 * The edge is where the running shortfall against that prediction peaks. Strays cannot move it,
 * as they are far rarer than predicted, and a stretch of time with no light counts for nothing. */
#include "daemon/estimate/pileup/dead_time.h"

#include "daemon/estimate/pileup/gap_edge.h"

enum {
    CROWDING_CLASSES = GAP_CLASSES_PER_OCTAVE / 2, /* near enough to the edge to stand for it */
};

/* Gaps count as present where they reach this share of the prediction. */
static const double PRESENT_SHARE = 0.25;
/* The search ends after this many gaps, and this share of them. */
static const double SEARCH_GAPS = 50, SEARCH_SHARE = 0.05;
/* More gaps below the edge than this are no strays. */
static const double STRAY_GAPS = 10, STRAY_SHARE = 0.02;
/* So many predicted gaps are all absent by chance once in a thousand times. */
static const double UNLIKELY_GAPS = 7;
/* An edge that is known within this share of itself counts as measured. */
static const double MEASURED_WITHIN = 1.0 / 3;
/* The fine search ends this far beyond its best edge, which no later cell could then beat. */
static const double OVERSHOOT_GAPS = 200, OVERSHOOT_SHARE = 0.01;
static const double STRAY_PAIR_SHARE = 0.01; /* of a pulse's possible pairs: still first-photon */
static const double STRAY_PAIR_ODDS = 3;     /* gaps below the edge that excuse each such pair */
static const double LEAST_EDGE_BINS = 0.5;   /* rounding alone gives a shorter one */

/* A foot reaches down to this part of the edge, and strays are counted as far again below it. */
static const double FOOT_SHARE = 0.75;
/* Rounding, and a converter's own jitter, smear a sharp edge by up to so many bins. */
static const double SMEAR_BINS = 4;

struct prediction {
    const struct blinding *blinding;
    double scale; /* gaps for each pair of photons in the histogram */
    struct lumps lumps;
};

struct edge {
    double bins;
    double below; /* gaps that are shorter */
    double shortfall;
};

/* The start of the class in which the gaps come to `count`, and the gaps before that class. */
static struct edge class_reaching(const struct short_gaps *gaps, double count)
{
    size_t c = 0;
    double seen = 0;
    while (c + 1 < GAP_CLASSES && seen + gaps->classes[c] < count)
        seen += gaps->classes[c++];
    return (struct edge){.bins = gap_class_start(c), .below = seen};
}

static double time_of_level(const struct blinding *blinding, double level, size_t *bin)
{
    while (*bin + 1 < blinding->bins && blinding->before[*bin + 1] <= level)
        ++*bin;
    const double *before = blinding->before + *bin;
    double part = before[1] > before[0] ? (level - before[0]) / (before[1] - before[0]) : 1;
    return (double)*bin + part * fmin(1, blinding->period - (double)*bin);
}

void lumps_of(const struct blinding *blinding, struct lumps *lumps)
{
    lumps->count = 0;
    size_t bin = 0;
    for (double level = 0; level < blinding->total && lumps->count < LUMPS_MAX;) {
        double latest = time_of_level(blinding, level, &bin) + blinding->period / (2 * LUMP_PARTS);
        double next = fmin(level + blinding->total / LUMP_PARTS,
                           fmin(blinding_until(blinding, latest), blinding->total));
        double middle = (level + next) / 2;
        lumps->of[lumps->count].time = time_of_level(blinding, middle, &bin);
        lumps->of[lumps->count].photons = next - level;
        lumps->of[lumps->count++].before = middle;
        level = next;
    }
}

static void predict(const struct snapshot *snapshot, const struct blinding *blinding,
                    struct prediction *prediction)
{
    /* The gaps may be older than the counts, and from a time of less light. */
    double sampled = (double)snapshot->gaps.sampled;
    double median = class_reaching(&snapshot->gaps, sampled / 2).bins;
    double per_pulse =
        fmin(blinding->total / (double)snapshot->pulses, blinding->period / fmax(median, 1));
    prediction->blinding = blinding;
    prediction->scale = sampled * per_pulse / (blinding->total * blinding->total);
    lumps_of(blinding, &prediction->lumps);
}

/* Gaps up to `gap` long; with `across_pulses`, only those that end in a later pulse. The counts
 * stand in for the light, of which they are a lower bound. */
static double predicted_gaps(const struct prediction *prediction, double gap, bool across_pulses)
{
    const struct blinding *blinding = prediction->blinding;
    double pairs = 0;
    for (size_t i = 0; i < prediction->lumps.count; i++) {
        double from = across_pulses ? blinding->total : prediction->lumps.of[i].before;
        double later = blinding_until(blinding, prediction->lumps.of[i].time + gap) - from;
        pairs += later > 0 ? prediction->lumps.of[i].photons * later : 0;
    }
    return prediction->scale * pairs;
}

static void consider(const struct prediction *prediction, bool across_pulses, double gap,
                     double below, struct edge *edge)
{
    double shortfall = PRESENT_SHARE * predicted_gaps(prediction, gap, across_pulses) - below;
    if (shortfall > edge->shortfall)
        *edge = (struct edge){gap, below, shortfall};
}

/* First among the classes, whose counts are complete, then among the cells near the best. */
static struct edge find_edge(const struct short_gaps *gaps, const struct prediction *prediction,
                             bool across_pulses)
{
    struct edge coarse = {.shortfall = -INFINITY};
    double limit = SEARCH_GAPS + SEARCH_SHARE * (double)gaps->sampled;
    double seen = 0;
    for (size_t c = 0; c < GAP_CLASSES && seen < limit; c++) {
        if (gaps->classes[c] > 0)
            consider(prediction, across_pulses, gap_class_start(c), seen, &coarse);
        seen += gaps->classes[c];
    }

    size_t best = gap_class_of(coarse.bins);
    size_t first = best > 0 ? best - 1 : 0;
    struct gap_cell cells[GAP_CELLS];
    size_t count =
        gap_cells_between(gaps, gap_class_start(first), gap_class_start(best + 1), cells);
    struct edge fine = {.shortfall = -INFINITY};
    seen = coarse.below - (first < best ? gaps->classes[first] : 0);
    for (size_t i = 0; i < count && seen < limit; i++) {
        consider(prediction, across_pulses, gap_cell_mean(&cells[i]), seen, &fine);
        seen += cells[i].count;
        if (seen > fine.below + OVERSHOOT_GAPS + OVERSHOOT_SHARE * limit)
            break;
    }
    return count > 0 ? fine : coarse;
}

/* The shortest dead time under which the absence of gaps below the edge is still plausible. */
static double lowest_plausible(const struct short_gaps *gaps, const struct prediction *prediction,
                               const struct edge *edge)
{
    /* Scans, bursts and afterpulses crowd the photons, so see how far the gaps just above the edge
     * outdo the prediction, less two standard deviations. */
    double at_edge = predicted_gaps(prediction, edge->bins, false);
    size_t first = gap_class_of(edge->bins);
    size_t end = first + CROWDING_CLASSES < GAP_CLASSES ? first + CROWDING_CLASSES : GAP_CLASSES;
    double seen = -1;
    for (size_t c = first; c < end; c++)
        seen += gaps->classes[c];
    double above = predicted_gaps(prediction, gap_class_start(end), false) - at_edge;
    double crowding = above > 0 && seen > 0 ? fmax(1, (seen - 2 * sqrt(seen)) / above) : 1;

    double low = 0, high = edge->bins;
    for (int round = 0; round < 20; round++) {
        double middle = (low + high) / 2;
        if (crowding * (at_edge - predicted_gaps(prediction, middle, false)) > UNLIKELY_GAPS)
            low = middle;
        else
            high = middle;
    }
    return low;
}

/* Photons of one pulse, on the scale of the gaps that were sampled. */
static double same_pulse_pairs(const struct snapshot *snapshot)
{
    double spacings = 0;
    for (size_t c = 0; c < SPACING_CLASSES; c++)
        spacings += (double)snapshot->spacing[c];
    return (double)snapshot->spacing[0] * (double)snapshot->gaps.sampled / fmax(spacings, 1);
}

/* Whether the gaps would look like this if only the first photon of each pulse were kept: the
 * pairs within a pulse are missing, and the short gaps from one pulse to the next are not. */
static bool fits_first_photon(const struct snapshot *snapshot, const struct prediction *prediction)
{
    double period = prediction->blinding->period;
    double possible =
        predicted_gaps(prediction, period, false) - predicted_gaps(prediction, period, true);
    return possible > UNLIKELY_GAPS && same_pulse_pairs(snapshot) < STRAY_PAIR_SHARE * possible &&
           find_edge(&snapshot->gaps, prediction, true).shortfall < PRESENT_SHARE * UNLIKELY_GAPS;
}

/* From the start of the class of `from`. */
static double gaps_between(const struct short_gaps *gaps, double from, double to)
{
    size_t last = gap_class_of(to);
    double sum = 0;
    for (size_t c = gap_class_of(from); c < last; c++)
        sum += gaps->classes[c];
    struct gap_cell cells[GAP_CELLS];
    size_t count = gap_cells_between(gaps, gap_class_start(last), floor(to), cells);
    for (size_t i = 0; i < count; i++)
        sum += cells[i].count;
    return sum;
}

static void describe_foot(const struct short_gaps *gaps, struct dead_time *found)
{
    double foot = FOOT_SHARE * found->bins, sharp = fmax(found->bins - SMEAR_BINS, foot);
    double strays = gaps_between(gaps, fmax(2 * foot - found->bins, 0), foot);
    found->gradual = gaps_between(gaps, foot, sharp) > 2 * strays + STRAY_GAPS;
    found->shortest_bins = found->bins;
    struct gap_cell cells[GAP_CELLS];
    if (gap_cells_between(gaps, foot, sharp, cells) > 0)
        found->shortest_bins = gap_cell_mean(&cells[0]);
}

struct dead_time dead_time_measure(const struct snapshot *snapshot, const struct blinding *blinding)
{
    const struct short_gaps *gaps = &snapshot->gaps;
    double sampled = (double)gaps->sampled;
    if (sampled < 2 * SEARCH_GAPS)
        return (struct dead_time){.finding = DEAD_TIME_SPARSE,
                                  .edge_bins = class_reaching(gaps, fmin(sampled, 1)).bins};

    struct prediction prediction;
    predict(snapshot, blinding, &prediction);
    struct edge edge = find_edge(gaps, &prediction, false);
    /* Where a dead time would look the same, this model claims less: no pulse that has given a
     * photon counts as live again. A few pairs are strays if gaps below the edge outnumber them. */
    double pairs = same_pulse_pairs(snapshot);
    if (edge.bins < 2 * blinding->period &&
        (pairs == 0 || edge.below > STRAY_PAIR_ODDS * (1 + pairs)) &&
        fits_first_photon(snapshot, &prediction))
        return (struct dead_time){.finding = DEAD_TIME_FIRST_PHOTON,
                                  .bins = edge.below == 0 ? edge.bins : 0,
                                  .edge_bins = edge.bins};

    struct dead_time found = {.finding = DEAD_TIME_MEASURED};
    found.edge_bins = found.bins = gap_edge_refine(gaps, edge.bins, &found.error_bins);
    if (edge.below > STRAY_GAPS + STRAY_SHARE * sampled || found.bins < LEAST_EDGE_BINS)
        return (struct dead_time){.finding = DEAD_TIME_NO_EDGE};
    found.at_least_bins = fmin(lowest_plausible(gaps, &prediction, &edge), found.bins);
    if (found.bins - found.at_least_bins > MEASURED_WITHIN * found.bins)
        found.finding = found.at_least_bins > 0 ? DEAD_TIME_BRACKETED : DEAD_TIME_SPARSE;
    describe_foot(gaps, &found);
    return found;
}
