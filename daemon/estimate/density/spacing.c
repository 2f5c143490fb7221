#include "daemon/estimate/density/spacing.h"

#include <math.h>

static const double CURVATURE_UNIT = 0.05; /* of the measure, for a bend by a factor of e */

/* Cuts the bins into steps in each of which the measure reaches `rise`. Returns their sum. */
static double measure_steps(struct photon_measure *measure, const struct sample *sample,
                            double rise)
{
    size_t bins = (size_t)fmin((double)sample->bins, ceil(sample->seen_ns / sample->bin_ns));
    /* With few photons, short steps would follow chance clusters. */
    double least_mass = 3 / sample->photons;
    double longest = (double)bins / 16;
    *measure = (struct photon_measure){.count = 1};
    double mass = 0;
    double width = 0;
    for (size_t k = 0; k < bins; k++) {
        mass += sample->mass[k];
        width += 1;
        bool full = (mass * width >= rise * rise && mass >= least_mass) || width >= longest;
        if (k + 1 == bins || (full && measure->count <= SPACING_STEPS)) {
            measure->t_ns[measure->count] = (double)(k + 1) * sample->bin_ns;
            measure->level[measure->count] =
                measure->level[measure->count - 1] + sqrt(fmax(mass, 1e-12) * width);
            measure->count++;
            mass = width = 0;
        }
    }
    return measure->level[measure->count - 1];
}

/* Adds to each step the square root of how far its log density lies off its neighbours' line,
 * beyond chance. That draws points to a hump with too few photons to do so by their number. */
static void add_curvature(struct photon_measure *measure, double photons, double bin_ns)
{
    double log_density[SPACING_STEPS + 2];
    double noise[SPACING_STEPS + 2];
    const double *t = measure->t_ns;
    size_t last = measure->count - 1;
    for (size_t k = 1; k <= last; k++) {
        double bins = (t[k] - t[k - 1]) / bin_ns;
        double counts = 1 + photons * pow(measure->level[k] - measure->level[k - 1], 2) / bins;
        log_density[k] = log(counts / bins);
        noise[k] = 1 / counts;
    }
    double bend[SPACING_STEPS + 2] = {0};
    double sum = 0;
    for (size_t k = 2; k < last; k++) {
        double share = (t[k] - t[k - 2]) / (t[k + 1] + t[k] - t[k - 1] - t[k - 2]);
        double off = (1 - share) * log_density[k - 1] + share * log_density[k + 1] - log_density[k];
        double chance = 3 * sqrt(noise[k] + (noise[k - 1] + noise[k + 1]) / 4);
        bend[k] = sqrt(fmax(0, fabs(off) - chance));
        sum += bend[k];
    }
    double unit = measure->level[last] * fmin(CURVATURE_UNIT, 0.5 / sum);
    double added = 0;
    for (size_t k = 1; k <= last; k++) {
        added += unit * bend[k];
        measure->level[k] += added;
    }
}

void photon_measure_fill(struct photon_measure *measure, const struct sample *sample)
{
    double steps = fmin(0.6 * SPACING_STEPS, 4 + sqrt(sample->photons) / 2);
    double total = sqrt(sample->seen_ns / sample->bin_ns); /* of a flat density, the largest */
    for (int round = 0; round < 3; round++)
        total = measure_steps(measure, sample, total / steps);
    add_curvature(measure, 1 / sample->variance, sample->bin_ns);
    for (size_t k = 1; k < measure->count; k++)
        measure->level[k] /= measure->level[measure->count - 1];
}

void photon_measure_limit(struct photon_measure *measure, double intervals, double finest_ns)
{
    double *level = measure->level;
    for (int round = 0; round < 4 && finest_ns > 0; round++) {
        double total = level[measure->count - 1];
        double before = 0;
        for (size_t k = 1; k < measure->count; k++) {
            double most = (measure->t_ns[k] - measure->t_ns[k - 1]) / (intervals * finest_ns);
            double rise = fmin((level[k] - before) / total, most);
            before = level[k];
            level[k] = level[k - 1] + rise;
        }
    }
}

/* The mixed measure up to `t_ns` and its slope. `step` is where the last search ended. */
static double level_at(const struct spacing *s, double t_ns, size_t *step, double *slope)
{
    const struct photon_measure *m = s->photons;
    double since_ns = fmin(t_ns + s->lag_ns, m->t_ns[m->count - 1]);
    while (*step + 2 < m->count && m->t_ns[*step + 1] < since_ns)
        ++*step;
    while (*step > 0 && m->t_ns[*step] > since_ns)
        --*step;
    double rise = (m->level[*step + 1] - m->level[*step]) / (m->t_ns[*step + 1] - m->t_ns[*step]);
    double photons = m->level[*step] + rise * (since_ns - m->t_ns[*step]);
    double logs = s->log_share / log1p(s->end_ns / s->offset_ns);
    double even = (1 - s->log_share - s->photon_share) / s->end_ns;
    *slope = s->photon_share * rise + logs / (t_ns + s->offset_ns) + even;
    return s->photon_share * photons + logs * log1p(t_ns / s->offset_ns) + even * t_ns;
}

void spacing_place(const struct spacing *spacing, size_t intervals, double *t_ns)
{
    size_t step = 0;
    double slope = 0;
    double last = level_at(spacing, spacing->end_ns, &step, &slope);
    double first = level_at(spacing, 0, &step, &slope);
    double unit = (last - first) / (double)intervals;
    t_ns[0] = 0;
    for (size_t k = 1; k < intervals; k++) {
        /* Newton's method, kept inside a bracket. */
        double low = t_ns[k - 1];
        double high = spacing->end_ns;
        double t = low;
        for (int round = 0; round < 100; round++) {
            double excess = level_at(spacing, t, &step, &slope) - first - (double)k * unit;
            if (fabs(excess) < 1e-6 * unit)
                break;
            *(excess < 0 ? &low : &high) = t;
            t -= excess / slope;
            if (!(t > low && t < high) || round % 8 == 7)
                t = (low + high) / 2;
        }
        t_ns[k] = t;
    }
    t_ns[intervals] = spacing->end_ns;
}
