/* Fisher scoring with Marquardt's damping, within the parameters' bounds. */
#include "daemon/estimate/fit/likelihood.h"

#include <string.h>

#include "daemon/estimate/fit/irf_noise.h"
#include "daemon/estimate/fit/newton.h"
#include "daemon/estimate/vectors.h"

enum {
    ITERATIONS_MAX = 200, /* ten times what a sound model takes */
};

/* Expected counts never fall below this, so that one stray photon has a finite cost. Negative ones
 * count by their size, which leaves the search a way back. */
static const double LEAST_EXPECTED = 1e-9;
/* An empty group would otherwise claim endless information on the background. */
static const double LEAST_VARIANCE = 0.01;
/* Converged when a full step would gain less deviance: the rest is 0.03 standard errors. */
static const double CONVERGED_GAIN = 1e-3;
/* A likelihood with kinks, from an IRF far narrower than a bin, may stall this near its top. */
static const double STALLED_GAIN = 2;
/* In a curved valley, this many times a step's promise may be left to gain. */
static const double HOPE = 5;
/* Misfit is real beyond this many standard deviations, as a live run asks thousands of times; and
 * beyond this share of the deviance, by which that errs at few counts. */
static const double MISFIT_SIGNIFICANCE = 4, DEVIANCE_SLACK = 0.15;
/* A step that gains less changes the model by about 1 %, and the IRF's noise in it no more. */
static const double REWEIGH_GAIN = 1, REWEIGH_GAIN_PER_PHOTON = 2e-4;

static double expected_counts(double exposure, double light)
{
    return fabs(exposure * light) + LEAST_EXPECTED;
}

static double group_deviance(double counts, double expected)
{
    return 2 * (expected - counts + (counts > 0 ? counts * log(counts / expected) : 0));
}

double likelihood_deviance(const struct groups *groups, const double *light)
{
    double sum = 0;
    for (size_t g = 0; g < groups->count; g++)
        sum += group_deviance(groups->counts[g], expected_counts(groups->exposure[g], light[g]));
    return sum;
}

/* A group's residual is the root of its deviance: its excess counts times a scale. */
struct residuals {
    double scales[GROUPS_MAX], values[GROUPS_MAX];
};

static void find_residuals(const struct fit_problem *problem, struct residuals *residuals)
{
    const struct groups *groups = &problem->groups;
    for (size_t g = 0; g < groups->count; g++) {
        double expected = expected_counts(groups->exposure[g], problem->light[g]);
        double excess = groups->counts[g] - expected;
        bool tiny = fabs(excess) < 1e-4 * expected; /* the deviance would be lost to rounding */
        residuals->scales[g] =
            tiny ? sqrt((1 - excess / expected / 3) / expected)
                 : sqrt(group_deviance(groups->counts[g], expected)) / fabs(excess);
        residuals->values[g] = excess * residuals->scales[g];
    }
}

/* Where not a photon is expected or seen, there is no noise to explain. */
static void weigh_irf_noise(struct fit_problem *problem, const struct decay_model *model,
                            const struct residuals *residuals)
{
    const struct groups *groups = &problem->groups;
    double scales[GROUPS_MAX];
    for (size_t g = 0; g < groups->count; g++) {
        bool dark = groups->counts[g] < 1 && groups->exposure[g] * problem->light[g] < 1;
        scales[g] = dark ? 0 : groups->exposure[g] * residuals->scales[g];
    }
    irf_noise_weigh(problem, model, scales);
}

/* Of the counts as last evaluated, and of the gaps that measured the dead time. Leaves the
 * residuals whitened. */
static double deviance_of(struct fit_problem *problem, const struct decay_model *model,
                          bool reweigh, struct residuals *residuals)
{
    const struct parameter *longer = &model->shared[DEAD_TIME];
    find_residuals(problem, residuals);
    if (problem->shape.model != IRF_MEASURED)
        problem->noise.states = 0;
    else if (reweigh)
        weigh_irf_noise(problem, model, residuals);
    irf_noise_whiten(problem, residuals->values, 1);
    return dot(residuals->values, residuals->values, problem->groups.count) +
           (is_free(longer) ? pow(longer->value / problem->dead_error, 2) : 0);
}

/* The root of a group's weight in the information. */
static double root_weight(const struct fit_problem *problem, size_t g)
{
    double exposure = problem->groups.exposure[g];
    double expected = exposure * problem->light[g];
    if (expected > LEAST_VARIANCE)
        return exposure / sqrt(expected);
    /* Where a photon fell against all odds, the expected curvature is far too low. */
    bool against_odds = problem->groups.counts[g] > 0 && fabs(expected) < LEAST_VARIANCE;
    return exposure / sqrt(against_odds ? fabs(expected) + LEAST_EXPECTED : LEAST_VARIANCE);
}

/* The free parameter `p`'s slopes, weighted and whitened, after measure_slope. */
static double *column(const struct fit_problem *problem, size_t p)
{
    return problem->column_storage.values + p * problem->groups.count;
}

/* To first order, a delay that spares a few photons is a shift, and to second order a narrower
 * pulse. The third order limits that lead, by the photons that fall within the IRF's width. */
static double curved_information(const struct fit_problem *problem, const struct decay_model *model,
                                 size_t index)
{
    size_t term = role_of(index);
    if (term != TAIL && term != RISE)
        return 0;
    size_t laser = (index - SHARED_PARAMETERS) / LASER_PARAMETERS;
    double width = irf_width(problem, model, laser);
    double tau = term_tau(&model->lasers[laser], term);
    double early =
        problem_photons(problem, 100) * width * width / (tau * longest_tau(&model->lasers[laser]));
    return pow(tau / width, 2) * cbrt(1 + early / 10);
}

static void measure_slope(struct fit_problem *problem, struct decay_model *model,
                          const struct residuals *residuals, struct slope *slope)
{
    const struct groups *groups = &problem->groups;
    double scores[GROUPS_MAX];
    double roots[GROUPS_MAX];
    memcpy(scores, residuals->values, groups->count * sizeof *scores);
    irf_noise_whiten_back(problem, scores);
    for (size_t g = 0; g < groups->count; g++) {
        double exposure = groups->exposure[g];
        scores[g] *= copysign(exposure, problem->light[g]) /
                     (expected_counts(exposure, problem->light[g]) * residuals->scales[g]);
        roots[g] = root_weight(problem, g);
    }

    slope_list_parameters(slope, model);
    buffer_reserve(&problem->column_storage, slope->size * groups->count);
    for (size_t p = 0; p < slope->size; p++) {
        const double *slopes = problem_slopes(problem, slope->indices[p]);
        double *own = column(problem, p);
        slope->gradient[p] = dot(scores, slopes, groups->count);
        for (size_t g = 0; g < groups->count; g++)
            own[g] = roots[g] * slopes[g];
    }
    irf_noise_whiten(problem, column(problem, 0), slope->size);
    for (size_t p = 0; p < slope->size; p++) {
        const double *own = column(problem, p);
        for (size_t q = 0; q <= p; q++)
            slope->information[p][q] = slope->information[q][p] =
                dot(own, column(problem, q), groups->count);
        /* A parameter that the data say nothing about is still known to lie within its bounds. */
        double span = slope->parameters[p].high - slope->parameters[p].low;
        slope->information[p][p] = slope->information[p][p] * (1 + 1e-13) + 1 / (span * span);
        slope->curved[p] = curved_information(problem, model, slope->indices[p]);
        if (slope->indices[p] == DEAD_TIME) {
            double precision = 1 / (problem->dead_error * problem->dead_error);
            slope->gradient[p] -= precision * slope->parameters[p].value;
            slope->information[p][p] += precision;
        }
    }
}

/* A group that expects next to nothing adds next to nothing to the deviance. */
static double degrees_of_freedom(const struct fit_problem *problem, size_t parameters)
{
    double groups = 0;
    for (size_t g = 0; g < problem->groups.count; g++)
        groups += fmin(1, 2 * sqrt(fabs(problem->groups.exposure[g] * problem->light[g])));
    return fmax(groups - (double)parameters, 1);
}

static bool find_covariance(const struct slope *slope, struct fit *fit)
{
    memset(fit->covariance, 0, fit->model.laser_count * sizeof fit->covariance[0]);
    matrix inverse;
    if (!slope_invert(slope, inverse))
        return false;
    for (size_t p = 0; p < slope->size; p++) {
        for (size_t q = 0; q < slope->size && slope->indices[p] >= SHARED_PARAMETERS; q++) {
            size_t laser = (slope->indices[p] - SHARED_PARAMETERS) / LASER_PARAMETERS;
            size_t first = parameter_index(laser, 0);
            if (slope->indices[q] - first < LASER_PARAMETERS)
                fit->covariance[laser][slope->indices[p] - first][slope->indices[q] - first] =
                    inverse[p][q];
        }
    }
    return true;
}

void likelihood_maximise(struct fit_problem *problem, struct fit *fit, struct goal goal)
{
    struct slope slope;
    struct residuals residuals;
    model_evaluate(problem, &fit->model);
    fit->deviance = deviance_of(problem, &fit->model, true, &residuals);
    measure_slope(problem, &fit->model, &residuals, &slope);
    fit->converged = false;

    double reweigh_gain = fmax(REWEIGH_GAIN, REWEIGH_GAIN_PER_PHOTON * problem_photons(problem, 1));
    double damping = 1e-4;
    bool evaluated = true;
    for (int iteration = 0; iteration < ITERATIONS_MAX && isfinite(fit->deviance); iteration++) {
        double step[PARAMETERS_MAX];
        double dispersion = fmax(1, fit->deviance / (double)problem->groups.count);
        double full_gain = slope_find_step(&slope, 0, step) / dispersion;
        fit->converged = full_gain < STALLED_GAIN;
        if (full_gain < CONVERGED_GAIN)
            break;
        if (iteration >= goal.patience &&
            fit->deviance - HOPE * full_gain * dispersion > goal.deviance) {
            fit->converged = false;
            break;
        }
        double promised = slope_find_step(&slope, damping, step);
        if (promised < 1e-3 * CONVERGED_GAIN * dispersion && damping > 1) {
            fit->converged = full_gain < 5 * STALLED_GAIN; /* Even short steps gain nothing. */
            break;
        }

        struct decay_model trial = fit->model;
        double deviance = INFINITY;
        if (!isnan(promised)) {
            slope_take_step(&slope, step, &trial);
            model_evaluate(problem, &trial);
            deviance = deviance_of(problem, &trial, false, &residuals);
        }
        double gain = fit->deviance - deviance;
        evaluated = gain > 0;
        damping *= gain > 0.7 * promised ? 0.1 : gain > 0.25 * promised ? 0.7 : 5;
        damping = fmax(damping, evaluated ? 1e-12 : 1e-7);
        if (evaluated) {
            bool reweigh = problem->noise.states > 0 && gain > reweigh_gain * dispersion;
            fit->model = trial;
            fit->deviance = reweigh ? deviance_of(problem, &trial, true, &residuals) : deviance;
            measure_slope(problem, &fit->model, &residuals, &slope);
        }
    }
    if (!evaluated)
        model_evaluate(problem, &fit->model);
    fit->freedom = degrees_of_freedom(problem, slope.size);
    fit->converged = find_covariance(&slope, fit) && fit->converged;
}

bool fit_has_misfit(const struct fit *fit)
{
    return fit->deviance >
           (1 + DEVIANCE_SLACK) * fit->freedom + MISFIT_SIGNIFICANCE * (sqrt(2 * fit->freedom) + 3);
}

double fit_error(const struct fit *fit, size_t laser, const double slopes[LASER_PARAMETERS])
{
    double variance = 0;
    for (size_t p = 0; p < LASER_PARAMETERS; p++)
        variance += slopes[p] * dot(fit->covariance[laser][p], slopes, LASER_PARAMETERS);
    return sqrt(fmax(variance, 0));
}

double mean_tau_error(const struct fit *fit, size_t laser)
{
    double slopes[LASER_PARAMETERS];
    mean_tau(&fit->model.lasers[laser], slopes);
    return fit_error(fit, laser, slopes);
}

void likelihood_influence(struct fit_problem *problem, const struct fit *fit, size_t laser,
                          struct influence *influence)
{
    struct slope slope;
    struct residuals residuals;
    struct decay_model model = fit->model;
    model_evaluate(problem, &model);
    deviance_of(problem, &model, true, &residuals);
    measure_slope(problem, &model, &residuals, &slope);

    size_t count = problem->groups.count;
    double by_laser[LASER_PARAMETERS];
    double by_free[PARAMETERS_MAX];
    mean_tau(&model.lasers[laser], by_laser);
    for (size_t p = 0; p < slope.size; p++) {
        size_t own = slope.indices[p] - parameter_index(laser, 0);
        by_free[p] = own < LASER_PARAMETERS ? by_laser[own] : 0;
    }
    matrix inverse;
    bool solved = slope_invert(&slope, inverse);
    double *per_residual = memset(influence->pull, 0, count * sizeof(double));
    for (size_t p = 0; p < slope.size && solved; p++) {
        double factor = dot(inverse[p], by_free, slope.size);
        for (size_t g = 0; g < count; g++)
            per_residual[g] += factor * column(problem, p)[g];
    }
    for (size_t g = 0; g < count; g++) {
        influence->variance[g] = per_residual[g] * per_residual[g];
        influence->pull[g] = per_residual[g] * residuals.values[g];
    }
}

void likelihood_refine(struct fit_problem *problem, const struct fit *fit, struct range range,
                       double *light)
{
    if (problem->shape.model != IRF_MEASURED)
        return;
    const struct groups *groups = &problem->groups;
    struct residuals left;
    deviance_of(problem, &fit->model, true, &left);
    irf_noise_whiten_back(problem, left.values);
    double factors[GROUPS_MAX];
    for (size_t g = 0; g < groups->count; g++) {
        double expected = groups->exposure[g] * problem->light[g];
        double refined = groups->counts[g] - left.values[g] / left.scales[g];
        factors[g] = expected > LEAST_VARIANCE           ? fmax(refined, 0) / expected
                     : g > 0 && groups->exposure[g] == 0 ? factors[g - 1]
                                                         : 1;
    }
    /* On a line between the groups' middles. */
    for (size_t k = range.first, g = 0; k < range.end && groups->count > 1; k++) {
        double twice = 2 * (double)k + 1;
        while (g + 2 < groups->count && groups->edges[g + 1] + groups->edges[g + 2] < twice)
            g++;
        double part = (twice - groups->edges[g] - groups->edges[g + 1]) /
                      (groups->edges[g + 2] - groups->edges[g]);
        part = part < 0 ? 0 : part > 1 ? 1 : part;
        light[k] *= factors[g] + part * (factors[g + 1] - factors[g]);
    }
}

/* Takes the components' lifetimes out of the free parameters. across[i][p] is what was the
 * information between lifetime `i`, of all lasers together, and parameter `p`. */
static void tie_lifetimes(struct slope *slope, size_t first, size_t end,
                          double across[][PARAMETERS_MAX], struct profile *profile)
{
    size_t which[PARAMETERS_MAX];
    for (size_t p = 0; p < slope->size; p++) {
        size_t role = role_of(slope->indices[p]);
        bool tied = role >= tau_index(first) && role < light_index(end) && role % 2 == 1;
        which[p] = tied ? (role - FIRST_COMPONENT) / 2 : COMPONENTS_MAX;
        for (size_t q = 0; q < slope->size && tied; q++)
            across[which[p]][q] += slope->information[p][q];
    }
    for (size_t p = 0; p < slope->size; p++) {
        const struct parameter *parameter = &slope->parameters[p];
        slope->held[p] = which[p] < COMPONENTS_MAX || parameter->value == parameter->low ||
                         parameter->value == parameter->high;
        if (which[p] == COMPONENTS_MAX)
            continue;
        profile->gradient[which[p]] += slope->gradient[p];
        profile->follows[which[p]][slope->indices[p]] = 1;
        for (size_t i = first; i < end; i++)
            profile->information[i][which[p]] += across[i][p];
    }
}

void likelihood_profile(struct fit_problem *problem, const struct fit *fit, size_t first,
                        size_t end, struct profile *profile)
{
    struct decay_model model = fit->model;
    for (size_t laser = 0; laser < model.laser_count; laser++) {
        for (size_t i = first; i < end; i++)
            bound(&model.lasers[laser].parameters[tau_index(i)], -INFINITY, INFINITY);
    }
    struct slope slope;
    struct residuals residuals;
    model_evaluate(problem, &model);
    deviance_of(problem, &model, true, &residuals);
    measure_slope(problem, &model, &residuals, &slope);

    double across[COMPONENTS_MAX][PARAMETERS_MAX] = {{0}};
    matrix inverse;
    *profile = (struct profile){0};
    tie_lifetimes(&slope, first, end, across, profile);
    if (!slope_invert(&slope, inverse)) {
        *profile = (struct profile){0};
        return;
    }
    for (size_t i = first; i < end; i++) {
        for (size_t p = 0; p < slope.size; p++) {
            double follows = -dot(inverse[p], across[i], slope.size);
            profile->follows[i][slope.indices[p]] += follows;
            profile->gradient[i] += follows * slope.gradient[p];
            for (size_t j = first; j < end; j++)
                profile->information[i][j] += follows * across[j][p];
        }
    }
}
