#include "daemon/estimate/density/smooth.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/density/ensemble.h"

enum {
    TAIL_NODES = 48,
    UPDATE_STEPS_MAX = 12,
    REFIT_STEPS_MAX = 21,
    RESPONSE_MOVES_MAX = 6,
    SELECTIONS_MAX = 4,
};
static const double TAIL_REACH = 9;         /* in the slowest lifetime allowed */
static const double NODE_OFFSET = 2e-3;     /* in the time scale */
static const double RESPONSE_UNIT = 0.3;    /* a delay in widths, or a width's log */
static const double BAND_DEVIATIONS = 1.96; /* 95 % */

struct smooth {
    struct problem problem;
    struct ensemble ensemble;
    struct scoring scoring;
    double scale_ns;
    double values[NODES], lower[NODES], upper[NODES];
};

struct smooth *smooth_create(void)
{
    return allocate(1, sizeof(struct smooth));
}

void smooth_destroy(struct smooth *smooth)
{
    free(smooth);
}

/* The mean lifetime, or the shortest that the data could show. */
static double time_scale_ns(const struct sample *sample)
{
    double mean_ns = sample->start_ns - sample->pulse.mean_ns;
    for (size_t k = 0; k < sample->bins; k++)
        mean_ns += sample->mass[k] * ((double)k + 0.5) * sample->bin_ns;
    if (sample->tail_ns == 0)
        mean_ns = fmin(mean_ns, sample->seen_ns);
    double unresolved_ns = sample->pulse.width_ns * fmax(0.03, pow(sample->photons, -0.25));
    return fmax(mean_ns, fmax(unresolved_ns, fmax(sample->bin_ns / 8, sample->seen_ns / 500)));
}

static void place_nodes(struct problem *problem, const struct spacing *lifetimes)
{
    double *t_ns = problem->blur.t_ns;
    size_t last_seen = NODES - TAIL_NODES - 1;
    spacing_place(lifetimes, last_seen, t_ns);
    /* Equal steps in the cube root of an exponential keep the interpolation's error least. */
    for (size_t k = 1; k <= TAIL_NODES; k++)
        t_ns[last_seen + k] =
            lifetimes->end_ns -
            3 * problem->slowest_ns * log1p(expm1(-TAIL_REACH / 3) * (double)k / TAIL_NODES);
}

/* The response after a step in the fit's parameters for it. */
static struct response moved(struct response response, const struct sample *sample, double delay,
                             double width)
{
    response.delay_ns += RESPONSE_UNIT * delay * fmax(sample->pulse.width_ns, sample->bin_ns / 2);
    response.sigma_ns *= exp(RESPONSE_UNIT * width);
    return response;
}

/* Builds the blur for `response`, and how the counts of `fit` would change with it. */
static void anchor(struct problem *problem, const struct observation *o,
                   const struct sample *sample, const struct response *response,
                   const struct model *model)
{
    const double probe = 0.01;
    const bool freed[2] = {o->delay_fitted, o->width_fitted && response->model == IRF_GAUSSIAN};
    const struct merged *groups = &problem->groups;
    struct model_density density;
    model_density(model, &problem->blur, &density);
    for (int p = 0; p < 2; p++) {
        if (!freed[p])
            continue;
        struct response probed = moved(*response, sample, probe * (p == 0), probe * (p == 1));
        blur_build(&problem->blur, groups, &probed, o->period_ns);
        blur_apply(&problem->blur, density.sum, problem->sensitivity[p]);
    }
    double shares[MERGED_MAX];
    blur_build(&problem->blur, groups, response, o->period_ns);
    blur_apply(&problem->blur, density.sum, shares);
    double background = problem->background * exp(model->parameters[PARAMETER_BACKGROUND]);
    for (size_t i = 0; i < groups->count; i++) {
        double level = fmax(0, shares[i]) + 0.1 / sample->photons +
                       background * group_bins(groups, i) / problem->signal;
        for (int p = 0; p < 2; p++)
            problem->sensitivity[p][i] =
                freed[p] ? (problem->sensitivity[p][i] - shares[i]) / (probe * level) : 0;
    }
}

/* Moves the response to where the best fit wants it. Returns by how much the misfit fell. */
static double refit_response(struct smooth *smooth, const struct observation *o,
                             const struct sample *sample, struct response *response)
{
    struct scored_model fit = smooth->ensemble.members[0];
    anchor(&smooth->problem, o, sample, response, &fit.model);
    for (int move = 0; move < RESPONSE_MOVES_MAX; move++) {
        double before = fit.misfit;
        struct scored_model trial = fit;
        scoring_begin(&smooth->scoring, &smooth->problem, &trial.model);
        scoring_run(&smooth->scoring, &smooth->problem, &trial, REFIT_STEPS_MAX, 0.02, -INFINITY);
        double *change = &trial.model.parameters[PARAMETER_DELAY];
        if (!isfinite(trial.evidence))
            break;
        fit = trial;
        if (before - trial.misfit < 2 * trial.model.dispersion ||
            hypot(change[0], change[1]) < 0.02)
            break;
        double shrink = fmin(1, 3 / hypot(change[0], change[1]));
        *response = moved(*response, sample, shrink * change[0], shrink * change[1]);
        fit.model.parameters[PARAMETER_DELAY] = fit.model.parameters[PARAMETER_WIDTH] = 0;
        anchor(&smooth->problem, o, sample, response, &fit.model);
    }
    return (smooth->ensemble.members[0].misfit - fit.misfit) / fit.model.dispersion;
}

/* Selects with the response held. Returns the best evidence. */
static double select_at(struct smooth *smooth, const struct observation *o,
                        const struct response *response, const struct spacing *lifetimes)
{
    struct problem *problem = &smooth->problem;
    memset(problem->sensitivity, 0, sizeof problem->sensitivity);
    blur_build(&problem->blur, &problem->groups, response, o->period_ns);
    ensemble_select(&smooth->ensemble, problem, lifetimes, smooth->scale_ns, &smooth->scoring);
    return smooth->ensemble.count > 0 ? smooth->ensemble.members[0].evidence : -INFINITY;
}

void smooth_select(struct smooth *smooth, const struct observation *o, const struct sample *sample)
{
    struct problem *problem = &smooth->problem;
    struct photon_measure photons;
    photon_measure_fill(&photons, sample);
    smooth->scale_ns = time_scale_ns(sample);
    problem->signal = sample->signal;
    problem->slowest_ns = fmax(1.5 * sample->tail_ns, sample->seen_ns / 2);
    double one_photon = sample->signal / sample->photons / (double)o->bins;
    problem->background = o->from_arrivals ? 0 : fmax(sample->background, one_photon);

    struct spacing arrivals = {
        .photons = &photons,
        .end_ns = sample->seen_ns,
        .offset_ns = fmax(sample->pulse.width_ns / 4, NODE_OFFSET * smooth->scale_ns),
        .log_share = 0.3,
        .photon_share = 0.55,
    };
    merged_place(&problem->groups, o, sample, &arrivals);
    merged_count(&problem->groups, o);

    struct spacing lifetimes = arrivals;
    lifetimes.lag_ns = fmin(sample->pulse.median_ns - sample->start_ns, sample->seen_ns / 2);
    lifetimes.end_ns -= lifetimes.lag_ns;
    lifetimes.offset_ns = NODE_OFFSET * smooth->scale_ns;
    place_nodes(problem, &lifetimes);

    /* Knots much closer than the response is wide could only make ripples that no data show. */
    photon_measure_limit(&photons, SPLINE_SIZE_MAX, 1 * sample->pulse.width_ns);

    struct response response = o->response;
    bool refit = (o->delay_fitted || o->width_fitted) && response.model != IRF_NONE;
    for (int round = 0; round < SELECTIONS_MAX; round++) {
        if (!isfinite(select_at(smooth, o, &response, &lifetimes)) || !refit ||
            refit_response(smooth, o, sample, &response) < 10)
            break;
    }
}

/* The relative error of taking the density as linear around a node: h^2 f'' / (12 f). */
static double interpolation_error(const double *t_ns, const double *values, size_t node)
{
    size_t k = node == 0 ? 1 : node == NODES - 1 ? node - 1 : node;
    double share = (t_ns[k] - t_ns[k - 1]) / (t_ns[k + 1] - t_ns[k - 1]);
    double chord = (1 - share) * values[k - 1] + share * values[k + 1];
    return (chord - values[k]) / (chord + values[k]) / 3;
}

bool smooth_update(struct smooth *smooth, const struct observation *o, struct smooth_curve *curve)
{
    struct problem *problem = &smooth->problem;
    struct ensemble *ensemble = &smooth->ensemble;
    *curve = (struct smooth_curve){NODES,         problem->blur.t_ns, smooth->values,
                                   smooth->lower, smooth->upper,      0};
    if (ensemble->count == 0 || o->bin_ns != problem->groups.bin_ns)
        return false;
    merged_count(&problem->groups, o);

    double square[NODES] = {0};
    memset(smooth->values, 0, sizeof smooth->values);
    for (size_t m = 0; m < ensemble->count; m++) {
        struct scored_model *fit = &ensemble->members[m];
        scoring_begin(&smooth->scoring, problem, &fit->model);
        scoring_run(&smooth->scoring, problem, fit, UPDATE_STEPS_MAX, 0.005, -INFINITY);
        if (!isfinite(fit->evidence))
            return false;
        double variance[NODES];
        double weight = ensemble->weights[m];
        curve->freedom +=
            weight * scoring_variance(&smooth->scoring, &problem->blur, &fit->model, variance);
        double integral = dot(smooth->scoring.density.sum, problem->blur.area_ns, NODES);
        for (size_t k = 0; k < NODES; k++) {
            double value = smooth->scoring.density.sum[k] / integral;
            smooth->values[k] += weight * value;
            square[k] += weight * value * value * (1 + variance[k]);
        }
    }
    /* On the scale of its square root, an estimate from counts scatters about evenly. */
    for (size_t k = 0; k < NODES; k++) {
        double value = smooth->values[k];
        double variance = fmax(0, square[k] / (value * value) - 1) +
                          pow(interpolation_error(problem->blur.t_ns, smooth->values, k), 2);
        double reach = BAND_DEVIATIONS / 2 * sqrt(variance);
        smooth->lower[k] = value * pow(fmax(0, 1 - reach), 2);
        smooth->upper[k] = value * pow(1 + reach, 2);
    }
    return true;
}
