#include "daemon/estimate/density/spacing.h"

#include <math.h>

/* Steps of equal mass follow a narrow hump; steps of bounded length follow a faint tail. */
void photon_measure_fill(struct photon_measure *measure, const struct sample *sample)
{
    size_t bins = (size_t)fmin((double)sample->bins, ceil(sample->seen_ns / sample->bin_ns));
    double total = 0;
    for (size_t k = 0; k < bins; k++)
        total += sample->mass[k];
    /* With few photons, short steps would follow chance clusters. */
    double steps = fmin(SPACING_STEPS, 4 + sqrt(sample->photons) / 2);
    double mass_per_step = 1.5 * fmax(total, 1e-3) / steps;
    double bins_per_step = 3 * (double)bins / steps;

    *measure = (struct photon_measure){.count = 1};
    double mass = 0;
    size_t from = 0;
    for (size_t k = 0; k < bins; k++) {
        mass += sample->mass[k];
        double width = (double)(k + 1 - from);
        bool full = mass >= mass_per_step || width >= bins_per_step;
        if (k + 1 == bins || (full && measure->count <= SPACING_STEPS)) {
            measure->t_ns[measure->count] = (double)(k + 1) * sample->bin_ns;
            measure->level[measure->count] =
                measure->level[measure->count - 1] + sqrt(fmax(mass, 1e-12) * width);
            measure->count++;
            mass = 0;
            from = k + 1;
        }
    }
    for (size_t k = 1; k < measure->count; k++)
        measure->level[k] /= measure->level[measure->count - 1];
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
