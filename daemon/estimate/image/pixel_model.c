#include "daemon/estimate/image/pixel_model.h"

#include <complex.h>
#include <string.h>

#include "daemon/estimate/report.h"

/* A cell is left out if more of its counts than this are strays, or lie outside the range fitted.
 */
static const double UNDESCRIBED_SHARE_MAX = 0.1;
/* So it is if other lasers give this share of what the gate's own does, as they vary on their own.
 */
static const double OTHER_LASERS_MAX = 0.25;
/* A pixel's lifetime is sought within this factor of the whole decay's... */
static const double TAU_REACH = 80;
/* ...and no further than the counts can show it. */
static const double LEAST_TAU_BINS = 0.25, MOST_TAU_SPANS = 2;
/* Of the light, spread evenly: a stray photon where the model has none must not decide a fit. */
static const double FLAT_SHARE_MIN = 1e-4;
/* Dim pixels tell dark counts from the rest only if they are clearly dimmer than the whole. */
static const double DIM_SHARE_MAX = 0.7;
/* Cells this close to the least light are mostly background, if any are. */
static const double QUIET_FACTOR = 1.5;

struct builder {
    const struct decay_model *whole;
    size_t laser;
    struct fit_problem problem; /* its groups are the cells, cut to the range fitted */
    double gains[PIXEL_CELLS];  /* all counts over those that the model describes; 0: not used */
    double fixed[PIXEL_CELLS];  /* the light that is not the laser's fluorescence */
};

/* One laser's light in each cell, with no background. */
static void light_of(struct builder *builder, const struct laser_model *laser, size_t index,
                     const struct estimator *estimator, double *light)
{
    struct decay_model model = {.laser_count = 1, .lasers = {*laser}};
    model.shared[PERIOD] = fixed_at(builder->whole->shared[PERIOD].value);
    builder->problem.measured[0] = estimator->lifetime.problem.measured[index];
    model_evaluate(&builder->problem, &model);
    memcpy(light, builder->problem.light, PIXEL_CELLS * sizeof *light);
}

/* The gate's laser with one lifetime, in bins, and its IRF. */
static void light_of_lifetime(struct builder *builder, const struct estimator *estimator,
                              double tau, double *light)
{
    struct laser_model laser = builder->whole->lasers[builder->laser];
    laser.components = 1;
    laser.parameters[RISE] = laser.parameters[SCATTER] = fixed_at(0);
    laser.parameters[light_index(0)] = fixed_at(1);
    laser.parameters[tau_index(0)] = fixed_at(log(tau));
    light_of(builder, &laser, builder->laser, estimator, light);
}

static bool is_bad(const struct bad_bins *bad, size_t bin)
{
    for (size_t i = 0; i < bad->count; i++)
        if (bin >= bad->stretches[i].first && bin < bad->stretches[i].end)
            return true;
    return false;
}

static void cut_cells(struct builder *builder, const struct estimator *estimator,
                      const struct pixel_plan *plan)
{
    const struct recorded *recorded = &estimator->instrument.recorded;
    const struct pileup *pileup = &estimator->pileup;
    bool folded = is_folded(recorded);
    struct range range = folded ? recorded->folded : estimator->instrument.fitted;
    struct groups *groups = &builder->problem.groups;
    groups->count = PIXEL_CELLS;
    for (size_t cell = 0; cell <= PIXEL_CELLS; cell++)
        groups->edges[cell] = fmin(fmax(plan->edges[cell], (double)range.first), (double)range.end);
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        size_t end = cell + 1 < PIXEL_CELLS ? plan->edges[cell + 1] : pileup->bins;
        double seen = 0, described = 0;
        for (size_t k = plan->edges[cell]; k < end && k < pileup->bins; k++) {
            seen += pileup->counts[k];
            if (k >= range.first && (double)k < groups->edges[cell + 1])
                described += !folded && is_bad(&recorded->bad, k)
                                 ? pileup->exposure[k] * estimator->light[k]
                                 : pileup->counts[k];
        }
        double gain = seen == described ? 1 : seen / described;
        bool empty = groups->edges[cell + 1] == groups->edges[cell];
        builder->gains[cell] = !empty && fabs(gain - 1) <= UNDESCRIBED_SHARE_MAX ? gain : 0;
    }
}

static double cell_width(const struct builder *builder, size_t cell)
{
    return builder->problem.groups.edges[cell + 1] - builder->problem.groups.edges[cell];
}

/* Fills `all` with the whole decay's light but for the background, and leaves in `fixed` the part
 * that is scattered or from other lasers. */
static void weigh_lasers(struct builder *builder, const struct estimator *estimator, double *all)
{
    double others[PIXEL_CELLS] = {0}, light[PIXEL_CELLS] = {0};
    for (size_t i = 0; i < builder->whole->laser_count; i++) {
        light_of(builder, &builder->whole->lasers[i], i, estimator,
                 i == builder->laser ? all : light);
        for (size_t cell = 0; cell < PIXEL_CELLS && i != builder->laser; cell++)
            others[cell] += light[cell];
    }
    struct laser_model scattered = builder->whole->lasers[builder->laser];
    scattered.components = 0;
    scattered.parameters[RISE] = fixed_at(0);
    light_of(builder, &scattered, builder->laser, estimator, builder->fixed);
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        if (others[cell] > OTHER_LASERS_MAX * fabs(all[cell]))
            builder->gains[cell] = 0;
        builder->fixed[cell] += others[cell];
        all[cell] += others[cell];
    }
}

/* Where the background outweighs the lasers' light most, the light is a straight line against a
 * pixel's brightness: dark counts, and then tails and afterpulses in proportion. The dim pixels and
 * the whole decay are two points of that line. */
static double dark_light(const struct builder *builder, const double *all, double background,
                         const struct pixel_decay *dim)
{
    double least = INFINITY, dim_light = 0, all_light = 0, bins = 0;
    double dim_quiet = 0, all_quiet = 0, quiet_bins = 0;
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++)
        if (builder->gains[cell] > 0)
            least = fmin(least, all[cell] / cell_width(builder, cell) + background);
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        if (builder->gains[cell] == 0 || !(dim->exposure[cell] > 0))
            continue;
        double width = cell_width(builder, cell), whole = all[cell] + background * width;
        double light = dim->counts[cell] / dim->exposure[cell] / builder->gains[cell];
        bool quiet = whole <= QUIET_FACTOR * least * width;
        dim_light += light;
        all_light += whole;
        bins += width;
        dim_quiet += quiet * light;
        all_quiet += quiet * whole;
        quiet_bins += quiet * width;
    }
    double share = dim_light / all_light;
    if (!(share < DIM_SHARE_MAX && quiet_bins > 0))
        return 0;
    double dark = (dim_quiet - share * all_quiet) / (1 - share) / quiet_bins;
    return fmax(fmin(dark, fmin(background, dim_light / bins)), 0);
}

static void fill_node(const struct builder *builder, const double *light, const double *slope,
                      struct model_node *node)
{
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        double gain = builder->gains[cell];
        node->light[cell] =
            gain > 0 ? (float)(gain * (fmax(light[cell], 0) + builder->fixed[cell])) : 1;
        /* Slopes so small are no information, and slow as floats. */
        node->slope[cell] = fabs(slope[cell]) > 1e-15 ? (float)(gain * slope[cell]) : 0;
    }
}

static void tabulate_lifetimes(struct builder *builder, const struct estimator *estimator,
                               double mean_ns, struct pixel_model *model)
{
    double bin_ns = estimator->instrument.bin_ns;
    double span_ns = groups_span(&builder->problem.groups) * bin_ns;
    double least = log(fmin(fmax(mean_ns / TAU_REACH, LEAST_TAU_BINS * bin_ns), mean_ns / 2));
    double most = log(fmax(fmin(mean_ns * TAU_REACH, MOST_TAU_SPANS * span_ns), mean_ns * 2));
    model->least_log_tau_ns = least;
    model->log_tau_step = (most - least) / (MODEL_NODES - 1);
    model->usual_node = (int)((log(mean_ns) - least) / model->log_tau_step);
    for (int node = 0; node < MODEL_NODES; node++) {
        double light[PIXEL_CELLS], slope[PIXEL_CELLS];
        light_of_lifetime(builder, estimator, exp(least + node * model->log_tau_step) / bin_ns,
                          light);
        const double *by_log_tau =
            problem_slopes(&builder->problem, parameter_index(0, tau_index(0)));
        for (size_t cell = 0; cell < PIXEL_CELLS; cell++)
            slope[cell] = by_log_tau[cell] * model->log_tau_step;
        fill_node(builder, light, slope, &model->lifetimes[node]);
    }
}

static void tabulate_fractions(struct builder *builder, const struct estimator *estimator,
                               const struct lifetime *lifetime, struct pixel_model *model)
{
    const struct component *of = lifetime->components;
    bool two = lifetime->component_count == 2 && of[0].fraction > 0 && of[1].fraction > 0;
    double ends[2][PIXEL_CELLS];
    for (size_t i = 0; i < 2; i++) {
        model->component_tau_ns[i] = two ? of[i].tau_ns : NAN;
        if (two)
            light_of_lifetime(builder, estimator, of[i].tau_ns / estimator->instrument.bin_ns,
                              ends[i]);
    }
    for (int node = 0; two && node < MODEL_NODES; node++) {
        double light[PIXEL_CELLS], slope[PIXEL_CELLS];
        for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
            slope[cell] = (ends[0][cell] - ends[1][cell]) / (MODEL_NODES - 1);
            light[cell] = ends[1][cell] + node * slope[cell];
        }
        fill_node(builder, light, slope, &model->fractions[node]);
    }
}

static void tabulate_phases(const struct builder *builder, const struct estimator *estimator,
                            const struct estimate_config *config, struct pixel_model *model)
{
    struct response response =
        instrument_response(&estimator->instrument, &config->irf, builder->whole, builder->laser);
    double complex irf = conj(response_transform(&response, model->omega_per_ns));
    double omega = model->omega_per_ns * estimator->instrument.bin_ns;
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        const double *edges = builder->problem.groups.edges + cell;
        if (builder->gains[cell] == 0)
            continue;
        double complex phase = (cexp(I * omega * edges[1]) - cexp(I * omega * edges[0])) /
                               (I * omega * (edges[1] - edges[0])) / irf;
        model->cosines[cell] = (float)creal(phase);
        model->sines[cell] = (float)cimag(phase);
    }
}

struct pixel_model *pixel_model_of(struct estimator *estimator,
                                   const struct estimate_config *config,
                                   const struct result *result, const struct pixel_plan *plan,
                                   const struct pixel_decay *dim)
{
    struct pixel_model *model = allocate(1, sizeof *model);
    struct builder *builder = allocate(1, sizeof *builder);
    builder->whole = &estimator->lifetime.fit.model;
    builder->laser = estimator->gating.lasers[estimator->gating.main];
    builder->problem.shape = estimator->lifetime.problem.shape;
    cut_cells(builder, estimator, plan);
    double all[PIXEL_CELLS] = {0};
    weigh_lasers(builder, estimator, all);

    double background = fmax(builder->whole->shared[BACKGROUND].value, 0);
    double fluorescence = decay_light(&builder->whole->lasers[builder->laser]);
    model->dark = dark_light(builder, all, background, dim);
    double flat = fmax((background - model->dark) / fluorescence,
                       FLAT_SHARE_MIN / groups_span(&builder->problem.groups));
    for (size_t cell = 0; cell < PIXEL_CELLS; cell++) {
        double width = cell_width(builder, cell);
        builder->fixed[cell] = fmax(builder->fixed[cell], 0) / fluorescence + flat * width;
        model->used[cell] = builder->gains[cell] > 0 ? 1.0F : 0.0F;
        model->bins[cell] = (float)(builder->gains[cell] * width);
    }
    tabulate_lifetimes(builder, estimator, result->lifetime.mean_ns, model);
    tabulate_fractions(builder, estimator, &result->lifetime, model);
    model->omega_per_ns = 2e-3 * M_PI * result->phasor.frequency_mhz;
    tabulate_phases(builder, estimator, config, model);
    problem_free(&builder->problem);
    free(builder);
    return model;
}
