#include "daemon/estimate/density/outlines.h"

#include <math.h>

#include "common/memory.h"

enum {
    TRIAL_ROUNDS = 3,  /* enough to rank the starts */
    FINAL_ROUNDS = 12, /* enough to start a fit from */
};

/* The second outline starts as the photons between these quantiles. */
static const double SLICES[][2] = {{0.15, 1}, {0.5, 1}, {0.85, 1}, {0.15, 0.45}, {0.55, 0.85}};

static const double EXCESS_WIDTH = 3; /* in the finest detail */

struct matching {
    struct outline outlines[TERMS_MAX];
    double second_share[NODES]; /* of each node's photons */
    double mean_log;
};

/* By the mean and the variance, as for a gamma density in t + offset. */
static void match_moments(struct outline *outline, const struct problem *problem,
                          const double *mass)
{
    const struct blur *blur = &problem->blur;
    double moments[3] = {1e-12, 0, 0};
    for (size_t k = 0; k < NODES; k++) {
        double t_ns = blur->t_ns[k];
        moments[0] += mass[k];
        moments[1] += mass[k] * t_ns;
        moments[2] += mass[k] * (t_ns * t_ns + blur->area_ns[k] * blur->area_ns[k] / 6);
    }
    outline->share = moments[0];
    outline->mean_ns = fmax(moments[1] / moments[0], problem->finest_ns);
    double variance =
        fmax(moments[2] / moments[0] - pow(outline->mean_ns, 2), pow(problem->finest_ns, 2));
    double centre_ns = outline->mean_ns + outline->spline->offset_ns;
    outline->deviation_ns = outline->free_power ? sqrt(variance) : outline->mean_ns;
    outline->power = outline->free_power ? centre_ns * centre_ns / variance - 1 : 0;
    outline->rate_per_ns = outline->free_power ? centre_ns / variance : 1 / outline->mean_ns;
}

/* One round of the EM algorithm. */
static void improve(struct matching *m, size_t count, const struct problem *problem,
                    const double *mass, bool last)
{
    double densities[TERMS_MAX][NODES] = {0};
    for (size_t n = 0; n < count; n++) {
        double own[NODES];
        for (size_t k = 0; k < NODES; k++)
            own[k] = mass[k] * (n == 1 ? m->second_share[k] : 1 - m->second_share[k]);
        match_moments(&m->outlines[n], problem, own);
        outline_density(&m->outlines[n], &problem->blur, densities[n]);
    }
    m->mean_log = 0;
    for (size_t k = 0; k < NODES; k++) {
        double sum = densities[0][k] + densities[1][k];
        m->second_share[k] = densities[1][k] / sum;
        m->mean_log += last ? mass[k] * log(sum) : 0;
    }
}

double outlines_match(struct outline *outlines, size_t count, const struct problem *problem,
                      const double *density)
{
    double mass[NODES];
    for (size_t k = 0; k < NODES; k++)
        mass[k] = density[k] * problem->blur.area_ns[k];
    struct matching best = {.outlines = {outlines[0], outlines[count - 1]}};
    for (size_t slice = 0; slice < LENGTH(SLICES) && count > 1; slice++) {
        struct matching trial = best;
        double below = 0;
        for (size_t k = 0; k < NODES; k++) {
            below += mass[k];
            bool inside = below > SLICES[slice][0] && below - mass[k] < SLICES[slice][1];
            trial.second_share[k] = !inside ? 0 : SLICES[slice][1] < 1 ? 0.6 : 0.9;
        }
        for (int round = 1; round <= TRIAL_ROUNDS; round++)
            improve(&trial, count, problem, mass, round == TRIAL_ROUNDS);
        if (slice == 0 || trial.mean_log > best.mean_log)
            best = trial;
    }
    int rounds = count > 1 ? FINAL_ROUNDS : 1;
    for (int round = 1; round <= rounds; round++)
        improve(&best, count, problem, mass, round == rounds);
    for (size_t n = 0; n < count; n++)
        outlines[n] = best.outlines[n];
    return best.mean_log;
}

/* The residuals through a filter matched to each node's column. */
double outline_of_excess(struct outline *hump, const struct problem *problem,
                         const struct scoring *scoring)
{
    const struct blur *blur = &problem->blur;
    const struct merged *groups = &problem->groups;
    double residual[MERGED_MAX];
    double precision[MERGED_MAX];
    for (size_t i = 0; i < groups->count; i++) {
        double gain = problem->signal * groups->exposure[i];
        double variance = 1 + scoring->expected[i]; /* a few stray photons make no hump */
        residual[i] = gain * (groups->counts[i] - scoring->expected[i]) / variance;
        precision[i] = gain * gain / variance;
    }
    double best = 0;
    double share = 0;
    size_t node = 0;
    for (size_t k = 0; k < NODES - TAIL_NODES; k++) {
        double match = 0;
        double information = 0;
        for (size_t i = blur->first[k]; i < blur->end[k]; i++) {
            match += blur->column[k][i] * residual[i];
            information += blur->column[k][i] * blur->column[k][i] * precision[i];
        }
        if (information > 0 && match > best * sqrt(information)) {
            best = match / sqrt(information);
            node = k;
            share = match / information * blur->area_ns[k];
        }
    }
    /* A start as narrow as one node would stay a spike where the data cannot tell. */
    double mass[NODES];
    double width_ns = fmax(EXCESS_WIDTH * problem->finest_ns, blur->area_ns[node]);
    for (size_t k = 0; k < NODES; k++) {
        double distance = fmin(10, fabs(blur->t_ns[k] - blur->t_ns[node]) / width_ns);
        mass[k] = share * blur->area_ns[k] / (2 * width_ns) * exp(-distance * distance / 2);
    }
    match_moments(hump, problem, mass);
    return best;
}
