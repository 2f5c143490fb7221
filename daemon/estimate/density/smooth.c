#include "daemon/estimate/density/smooth.h"

#include <math.h>
#include <string.h>

#include "common/memory.h"
#include "daemon/estimate/density/ensemble.h"

/* These bound the time of an update and of a selection; a sound fit needs half as many. */
enum {
    UPDATE_STEPS_MAX = 12,
    REFIT_STEPS_MAX = 10,
    DELAY_MOVES_MAX = 8,
    SELECTIONS_MAX = 3,
};
static const double TAIL_REACH = 9;         /* in the slowest lifetime allowed; 1e-4 is left */
static const double NODE_OFFSET = 2e-3;     /* in the time scale; nodes are even before it */
static const double RESPONSE_UNIT = 0.3;    /* a delay in widths, or a width's log: about linear */
static const double DELAY_MOVE_MAX = 3;     /* in that unit; beyond it the blur is built anew */
static const double DELAY_GAIN_MIN = 12;    /* in deviance; chance gives less */
static const double NO_DELAY_BONUS = 2;     /* in log evidence; one parameter fewer */
static const double BAND_DEVIATIONS = 1.96; /* 95 % */
/* The evidence favours a model that is too simple, whose own band is then too narrow. So in the
 * band, the fits count by this power of their weights. */
static const double BAND_WEIGHT_POWER = 0.3;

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

/* The mean lifetime, or the shortest that the data could show. */
static double time_scale_ns(const struct sample *sample, double finest_ns)
{
    double mean_ns = sample->start_ns - sample->pulse.mean_ns;
    for (size_t k = 0; k < sample->bins; k++)
        mean_ns += sample->mass[k] * ((double)k + 0.5) * sample->bin_ns;
    if (sample->tail_ns == 0)
        mean_ns = fmin(mean_ns, sample->seen_ns);
    return fmax(mean_ns, fmax(finest_ns, sample->seen_ns / 500));
}

static void place_nodes(struct problem *problem, const struct spacing *lifetimes)
{
    double *t_ns = problem->blur.t_ns;
    size_t last_seen = NODES - TAIL_NODES - 1;
    spacing_place(lifetimes, last_seen, t_ns);
    /* Equal steps in the square root of the slowest exponential. */
    for (size_t k = 1; k <= TAIL_NODES; k++)
        t_ns[last_seen + k] =
            lifetimes->end_ns -
            2 * problem->slowest_ns * log1p(expm1(-TAIL_REACH / 2) * (double)k / TAIL_NODES);
}

/* The response after a step in the fit's parameters for it. */
static struct response moved(struct response response, const struct sample *sample, double delay,
                             double width)
{
    response.delay_ns += RESPONSE_UNIT * delay * fmax(sample->pulse.width_ns, sample->bin_ns / 2);
    response.sigma_ns *= exp(RESPONSE_UNIT * width);
    return response;
}

/* Builds the blur for `response`, and how the counts of `model` would change with it. */
static void anchor(struct problem *problem, const struct observation *o,
                   const struct sample *sample, const struct response *response,
                   const struct model *model)
{
    const double probe = 0.01;
    const bool freed[2] = {o->delay_fitted, o->width_fitted && has_gaussian(response)};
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

/* Moves the delay for as long as the best fit clearly gains by it. Returns whether it did. */
static bool refit_delay(struct smooth *smooth, const struct observation *o,
                        const struct sample *sample, struct response *response)
{
    struct scored_model fit = smooth->ensemble.members[0];
    smooth->problem.response_held = false;
    int moves = 0;
    for (; moves < DELAY_MOVES_MAX; moves++) {
        double before = fit.misfit;
        scoring_begin(&smooth->scoring, &smooth->problem, &fit.model);
        scoring_run(&smooth->scoring, &smooth->problem, &fit, REFIT_STEPS_MAX, 0.1, -INFINITY);
        double gain = (before - fit.misfit) / fit.model.dispersion;
        if (!isfinite(fit.evidence) || gain < (moves == 0 ? DELAY_GAIN_MIN : 2))
            break;
        double *change = &fit.model.parameters[PARAMETER_DELAY];
        *response =
            moved(*response, sample, fmax(-DELAY_MOVE_MAX, fmin(*change, DELAY_MOVE_MAX)), 0);
        *change = 0;
        anchor(&smooth->problem, o, sample, response, &fit.model);
    }
    smooth->problem.response_held = true;
    return moves > 0;
}

/* Selects with the response taken as known. Returns the best evidence. */
static double select_with(struct smooth *smooth, const struct observation *o,
                          const struct response *response, const struct spacing *lifetimes)
{
    struct problem *problem = &smooth->problem;
    problem->response_held = true;
    memset(problem->sensitivity, 0, sizeof problem->sensitivity);
    blur_build(&problem->blur, &problem->groups, response, o->period_ns);
    ensemble_select(&smooth->ensemble, problem, lifetimes, smooth->scale_ns, &smooth->scoring);
    return smooth->ensemble.count > 0 ? smooth->ensemble.members[0].evidence : -INFINITY;
}

/* A poor exponential fit may have made up the delay, so none at all is tried beside it. */
static void try_no_delay(struct smooth *smooth, const struct observation *o,
                         struct response *response, const struct spacing *lifetimes,
                         double evidence)
{
    struct ensemble *before = duplicate(&smooth->ensemble, 1, sizeof *before);
    struct response undelayed = *response;
    undelayed.delay_ns = 0;
    if (select_with(smooth, o, &undelayed, lifetimes) + NO_DELAY_BONUS > evidence)
        *response = undelayed;
    else
        smooth->ensemble = *before;
    free(before);
}

/* A known response's delay is refitted, as the exponential fit takes a rise for a delay. A fitted
 * Gaussian is not: the density would take over part of the instrument's rise. Returns the delay. */
static double select_models(struct smooth *smooth, const struct observation *o,
                            const struct sample *sample, const struct spacing *lifetimes)
{
    struct response response = o->response;
    double evidence = select_with(smooth, o, &response, lifetimes);
    if (!(o->delay_fitted || o->width_fitted) || response.model == IRF_NONE)
        return response.delay_ns;
    double delay_ns = fabs(response.delay_ns);
    if (o->poor_fit && !has_gaussian(&response) && delay_ns > 0 &&
        delay_ns < sample->pulse.median_ns - sample->start_ns)
        try_no_delay(smooth, o, &response, lifetimes, evidence);
    for (int round = 1; smooth->ensemble.count > 0; round++) {
        anchor(&smooth->problem, o, sample, &response, &smooth->ensemble.members[0].model);
        if (o->width_fitted || round == SELECTIONS_MAX ||
            !refit_delay(smooth, o, sample, &response))
            break;
        select_with(smooth, o, &response, lifetimes);
    }
    return response.delay_ns;
}

bool smooth_select(struct smooth *smooth, const struct observation *o, const struct sample *sample)
{
    struct problem *problem = &smooth->problem;
    struct photon_measure photons;
    photon_measure_fill(&photons, sample);
    problem->finest_ns =
        fmax(sample->pulse.width_ns * fmax(0.03, pow(sample->photons, -0.25)), sample->bin_ns / 8);
    smooth->scale_ns = time_scale_ns(sample, problem->finest_ns);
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
    photon_measure_limit(&photons, SPLINE_SIZE_MAX, sample->pulse.width_ns);
    return select_models(smooth, o, sample, &lifetimes) == 0 &&
           fabs(o->response.delay_ns) > sample->pulse.width_ns / 2;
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

    double band_weights = 0;
    double mean[NODES] = {0};
    double square[NODES] = {0};
    memset(smooth->values, 0, sizeof smooth->values);
    for (size_t m = 0; m < ensemble->count; m++) {
        struct scored_model *fit = &ensemble->members[m];
        scoring_begin(&smooth->scoring, problem, &fit->model);
        scoring_run(&smooth->scoring, problem, fit, UPDATE_STEPS_MAX, 0.005, -INFINITY);
        /* The band includes what is not known of the response. */
        problem->response_held = false;
        scoring_run(&smooth->scoring, problem, fit, 0, 0, -INFINITY);
        problem->response_held = true;
        if (!isfinite(fit->evidence))
            return false;
        double variance[NODES];
        double weight = ensemble->weights[m];
        curve->freedom +=
            weight * scoring_variance(&smooth->scoring, &problem->blur, &fit->model, variance);
        double band_weight = pow(weight, BAND_WEIGHT_POWER);
        band_weights += band_weight;
        double integral = dot(smooth->scoring.density.sum, problem->blur.area_ns, NODES);
        for (size_t k = 0; k < NODES; k++) {
            double value = smooth->scoring.density.sum[k] / integral;
            smooth->values[k] += weight * value;
            mean[k] += band_weight * value;
            square[k] += band_weight * value * value * (1 + variance[k]);
        }
    }
    /* On the scale of its square root, an estimate from counts scatters about evenly. */
    for (size_t k = 0; k < NODES; k++) {
        double value = smooth->values[k];
        double variance = fmax(0, (square[k] / value - 2 * mean[k]) / (value * band_weights) + 1) +
                          pow(interpolation_error(problem->blur.t_ns, smooth->values, k), 2);
        double reach = BAND_DEVIATIONS / 2 * sqrt(variance);
        smooth->lower[k] = value * pow(fmax(0, 1 - reach), 2);
        smooth->upper[k] = value * pow(1 + reach, 2);
    }
    return true;
}
