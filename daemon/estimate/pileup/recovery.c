#include "daemon/estimate/pileup/recovery.h"

#include <string.h>

#include "daemon/estimate/pileup/gap_edge.h"

enum {
    STEPS_MAX = 16 * GAP_CLASSES_PER_OCTAVE,
    FINE_CLASSES = 4, /* from the edge on, a fifth of the dead time, are taken in parts */
    FINE_PARTS = 4,
    STEPS_AT_ONE_WIDTH = 32, /* later ones are joined more and more, so that all find room */
    FLAT_BINS = 64,
};

/* Afterpulses are counted up to this age, or so many dead times; then comes the plateau. */
static const double AFTERPULSE_NS = 1000, AFTERPULSE_DEAD_TIMES = 8, PLATEAU_REACH = 4;
/* In more light the plateau begins with the median gap, but at least this far from the edge. */
static const double LEAST_AFTERPULSE_NS = 150;
/* In bright light no gap is that long, and the plateau is that of so many of the longest. */
static const double PLATEAU_GAPS = 400;
/* Unless it has so many gaps, it is heeded only if it departs by so many standard deviations. */
static const double PLATEAU_KNOWN_GAPS = 2500, PLATEAU_DEVIATIONS = 3;
/* A point expects so many gaps, for an error of a fifth. */
static const double POINT_GAPS = 25;
/* With a larger error, absolute and relative, the afterpulses are not told. */
static const double AFTERPULSE_ERROR_MAX = 0.002, AFTERPULSE_ERROR_SHARE = 0.3;
/* Twilight counts come within this many bins of the edge. They are light, not afterpulses. */
static const double TWILIGHT_BINS = 2.5;

/* A range of ages. `expected` is for a detector that has recovered. */
struct step {
    double from, to, seen, expected;
};

struct steps {
    size_t count;
    struct step of[STEPS_MAX];
};

/* A class in parts, if the cells hold all of its gaps. */
static void add_steps(struct steps *steps, const struct short_gaps *gaps, size_t c, bool fine)
{
    double from = gap_class_start(c), to = gap_class_start(c + 1), held = 0;
    struct gap_cell cells[GAP_CELLS];
    size_t count = fine && to - from >= FINE_PARTS ? gap_cells_between(gaps, from, to, cells) : 0;
    for (size_t i = 0; i < count; i++)
        held += cells[i].count;
    size_t parts = held > 0 && held == gaps->classes[c] ? FINE_PARTS : 1;
    double width = (to - from) / (double)parts;
    struct step *first = &steps->of[steps->count];
    for (size_t part = 0; part < parts; part++)
        first[part] = (struct step){from + (double)part * width, from + (double)(part + 1) * width,
                                    parts == 1 ? gaps->classes[c] : 0, 0};
    for (size_t i = 0; i < count && parts > 1; i++)
        first[(size_t)((cells[i].bin - from) / width)].seen += cells[i].count;
    steps->count += parts;
}

/* Returns the gaps that are at least as long as the first step. */
static double lay_out(struct steps *steps, const struct short_gaps *gaps, double edge,
                      double oldest)
{
    size_t first = gap_class_of(fmax(edge - TWILIGHT_BINS, 0));
    double left = (double)gaps->sampled;
    for (size_t c = 0; c < first; c++)
        left -= gaps->classes[c];
    steps->count = 0;
    for (size_t c = first; c + 1 < GAP_CLASSES && steps->count + FINE_PARTS <= STEPS_MAX &&
                           gap_class_start(c) < oldest;
         c++)
        add_steps(steps, gaps, c, c < first + FINE_CLASSES);
    /* What rounding has put below the edge belongs to the step that holds it. */
    while (steps->count > 1 && steps->of[0].to < edge + 1) {
        steps->of[1].seen += steps->of[0].seen;
        memmove(steps->of, steps->of + 1, --steps->count * sizeof *steps->of);
    }
    steps->of[0].from = edge;
    return left;
}

/* Follows the gaps that are still open, by the phase at which they began. */
static void march(struct steps *steps, double left, const struct lumps *starts,
                  const struct blinding *light, double gain)
{
    double open[LUMPS_MAX], passed[LUMPS_MAX], doses[LUMPS_MAX];
    for (size_t i = 0; i < starts->count; i++) {
        open[i] = starts->of[i].photons;
        passed[i] = blinding_until(light, starts->of[i].time + steps->of[0].from);
    }
    for (size_t done = 0; done < steps->count; done++) {
        struct step *step = &steps->of[done];
        double all = 0, ending = 0;
        for (size_t i = 0; i < starts->count; i++) {
            double next = blinding_until(light, starts->of[i].time + step->to);
            doses[i] = gain * (next - passed[i]);
            passed[i] = next;
            all += open[i];
            ending -= open[i] * expm1(-doses[i]);
        }
        if (!(ending < all && step->seen < left)) {
            steps->count = done;
            return;
        }
        double hazard = -log1p(-step->seen / left), predicted = -log1p(-ending / all);
        step->expected = predicted * (step->seen > 0 ? step->seen / hazard : left);
        for (size_t i = 0; i < starts->count && predicted > 0; i++)
            open[i] *= exp(-doses[i] * hazard / predicted) / all;
        left -= step->seen;
    }
}

static double median_of(const struct steps *steps, double gaps)
{
    double seen = 0;
    for (size_t i = 0; i < steps->count; i++)
        if ((seen += steps->of[i].seen) > gaps / 2)
            return steps->of[i].from;
    return INFINITY;
}

/* The sum of the oldest steps: those from `age` on, and more if they hold too few gaps. */
static struct step plateau_of(const struct steps *steps, double age)
{
    struct step sum = {0};
    for (size_t i = steps->count; i-- > 0 && (steps->of[i].from >= age || sum.seen < PLATEAU_GAPS);)
        sum = (struct step){steps->of[i].from, 0, sum.seen + steps->of[i].seen,
                            sum.expected + steps->of[i].expected};
    return sum;
}

/* Where a sharp edge would let as many gaps through as the steps round the half-way point do. */
static double middle_of(const struct steps *steps, double edge)
{
    size_t half = 0;
    double shortfall = 0, most = 0;
    for (size_t i = 0; i < steps->count && steps->of[i].from < 2 * edge; i++) {
        shortfall += steps->of[i].expected / 2 - steps->of[i].seen;
        half = shortfall > most ? i + 1 : half;
        most = fmax(shortfall, most);
    }
    if (half + 1 >= steps->count)
        return edge;
    size_t first = half > 0 ? half - 1 : 0;
    double middle = steps->of[first].from;
    for (const struct step *step = &steps->of[first]; step <= &steps->of[half + 1]; step++)
        middle += step->expected > step->seen
                      ? (step->to - step->from) * (1 - step->seen / step->expected)
                      : 0;
    return middle;
}

static double twilight_gaps(const struct short_gaps *gaps, const struct steps *steps)
{
    const struct step *first = &steps->of[0];
    struct gap_cell cells[GAP_CELLS];
    double end = floor(first->from + TWILIGHT_BINS), seen = 0;
    size_t count = gap_cells_between(gaps, first->from - TWILIGHT_BINS, end, cells);
    for (size_t i = 0; i < count; i++)
        seen += cells[i].count;
    double usual = first->expected * fmin(1, (end - first->from) / (first->to - first->from));
    return fmax(seen - usual, 0);
}

/* The share of the gaps that ended sooner than they would have on the plateau. */
static double afterpulses_of(const struct short_gaps *gaps, const struct steps *steps,
                             double middle, struct step plateau, double unsteady)
{
    double sampled = (double)gaps->sampled, left = sampled, excess = 0, variance = 0, hazard = 0;
    for (const struct step *step = steps->of;
         step < steps->of + steps->count && step->from < plateau.from; step++) {
        double open = left - step->seen / 2;
        double share =
            step->to <= middle ? 0 : fmin(1, (step->to - middle) / (step->to - step->from));
        excess += share > 0 ? (step->seen - share * step->expected) / open : 0;
        variance += step->seen / (open * open);
        hazard += share * step->expected / open;
        left -= step->seen;
    }
    double probability = -expm1(twilight_gaps(gaps, steps) / sampled - excess);
    double waited = log(sampled / left);
    /* In unsteady light the dim moments are left over, which looks the same. */
    double error = sqrt(variance + hazard * hazard / plateau.seen) +
                   unsteady * waited * fmin(PLATEAU_REACH * waited, 1 + waited / 2);
    bool told = error < fmax(AFTERPULSE_ERROR_MAX, AFTERPULSE_ERROR_SHARE * probability) &&
                probability > -3 * error;
    return told ? fmax(probability, 0) : NAN;
}

static void add_point(struct recovery_curve *curve, double age_ns, double efficiency, double error)
{
    if (curve->points == RECOVERY_POINTS_MAX)
        return;
    curve->age_ns[curve->points] = age_ns;
    curve->efficiency[curve->points] = efficiency;
    curve->efficiency_err[curve->points++] = error;
}

static void draw(struct recovery_curve *curve, const struct steps *steps, double shortest,
                 double bin_ns)
{
    add_point(curve, shortest / 2 * bin_ns, 0, 0);
    add_point(curve, shortest * bin_ns, 0, 0);
    double seen = 0, expected = 0, moment = 0;
    size_t joined = 0;
    for (size_t i = 0; i < steps->count; i++) {
        const struct step *step = &steps->of[i];
        seen += step->seen;
        expected += step->expected;
        moment += step->expected * (step->from + step->to) / 2;

        if (++joined <= i / STEPS_AT_ONE_WIDTH || !(expected > 0) ||
            fmax(seen, expected) < POINT_GAPS)
            continue;
        add_point(curve, moment / expected * bin_ns, seen / expected,
                  sqrt(fmax(seen, 1)) / expected);
        seen = expected = moment = 0;
        joined = 0;
    }
}

struct recovery recovery_measure(const struct short_gaps *gaps, const struct dead_time *dead_time,
                                 const struct blinding *starts, const struct blinding *light,
                                 double variance, double bin_ns)
{
    struct recovery recovery = {.middle_bins = dead_time->bins, .afterpulse_probability = NAN};
    double edge = dead_time->gradual ? dead_time->shortest_bins : dead_time->bins;
    double age = fmax(AFTERPULSE_NS / bin_ns, AFTERPULSE_DEAD_TIMES * edge), gain = 1;
    double least_age = edge + LEAST_AFTERPULSE_NS / bin_ns;
    struct lumps lumps;
    lumps_of(starts, &lumps);
    /* The gaps may be from other light than the counts, and crowded by a scan. */
    struct steps steps;
    struct step plateau;
    double open = lay_out(&steps, gaps, edge, PLATEAU_REACH * age);
    for (int round = 0; round < 2; round++) {
        march(&steps, open, &lumps, light, gain);
        plateau = plateau_of(&steps, fmin(age, fmax(median_of(&steps, open), least_age)));
        if (!(plateau.seen > 0 && plateau.expected > 0))
            return recovery;
        /* The counts know the light better than the plateau does, if they agree with it. */
        if (round == 0 &&
            fabs(plateau.seen - plateau.expected) < PLATEAU_DEVIATIONS * sqrt(plateau.expected) &&
            plateau.seen < PLATEAU_KNOWN_GAPS) {
            plateau.expected = plateau.seen;
            break;
        }
        gain *= plateau.seen / plateau.expected;
    }
    for (size_t i = 0; i < steps.count; i++)
        steps.of[i].expected *= plateau.seen / plateau.expected;
    if (dead_time->gradual)
        recovery.middle_bins = middle_of(&steps, dead_time->bins);
    if (plateau.from >= least_age)
        recovery.afterpulse_probability =
            afterpulses_of(gaps, &steps, recovery.middle_bins, plateau, variance);
    draw(&recovery.curve, &steps, fmin(dead_time->shortest_bins, edge), bin_ns);
    return recovery;
}

/* As light that is the same in all bins of a made-up period. */
void recovery_without_sync(const struct snapshot *snapshot, struct pileup_report *report)
{
    struct snapshot flat = *snapshot;
    double pulses = snapshot->duration_s * 1e9 / (FLAT_BINS * UNSYNCED_GAP_NS);
    if (snapshot->bin_ns > 0 || !(pulses >= 1))
        return;
    flat.pulses = (uint64_t)fmin(pulses, 1e19);
    double values[FLAT_BINS], counts_before[FLAT_BINS + 1], light_before[FLAT_BINS + 1];
    for (size_t k = 0; k < FLAT_BINS; k++)
        values[k] = (double)snapshot->unplaced_photons / FLAT_BINS;
    struct blinding counts = blinding_from(values, FLAT_BINS, FLAT_BINS, counts_before);
    for (size_t k = 0; k < FLAT_BINS; k++)
        values[k] /= pulses;
    struct blinding light = blinding_from(values, FLAT_BINS, FLAT_BINS, light_before);
    struct dead_time dead_time = dead_time_measure(&flat, &counts);
    if (dead_time.finding != DEAD_TIME_MEASURED)
        return;
    struct recovery recovery =
        recovery_measure(&snapshot->gaps, &dead_time, &counts, &light, 0, UNSYNCED_GAP_NS);
    report->dead_time_ns = recovery.middle_bins * UNSYNCED_GAP_NS;
    report->shortest_gap_ns = dead_time.shortest_bins * UNSYNCED_GAP_NS;
    report->afterpulse_probability = recovery.afterpulse_probability;
    report->recovery = recovery.curve;
}
