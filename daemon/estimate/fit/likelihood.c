/* Fisher scoring with Marquardt's damping, within the parameters' bounds. */
#include "daemon/estimate/fit/likelihood.h"

#include <gsl/gsl_linalg.h>
#include <math.h>
#include <string.h>

#include "daemon/estimate/vectors.h"

enum {
    ITERATIONS_MAX = 200 /* ten times what a sound model takes */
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
/* One step changes a logarithm by at most this, and the shift by this share of its range. */
static const double LOG_STEP_MAX = 1, SHIFT_STEP_SHARE = 0.05;

typedef double matrix[PARAMETERS_MAX][PARAMETERS_MAX];

/* The log-likelihood's gradient and information at one model. */
struct slope {
    size_t size;
    double gradient[PARAMETERS_MAX];
    matrix information;
};

double likelihood_deviance(const struct groups *groups, const double *light)
{
    double sum = 0;
    for (size_t g = 0; g < groups->count; g++) {
        double counts = groups->counts[g];
        double expected = fabs(groups->exposure[g] * light[g]) + LEAST_EXPECTED;

        sum += expected - counts + (counts > 0 ? counts * log(counts / expected) : 0);
    }
    return 2 * sum;
}

double likelihood_weight(double exposure, double light)
{
    double expected = exposure * light;
    return exposure * exposure / (expected > LEAST_VARIANCE ? expected : LEAST_VARIANCE);
}

static bool is_logarithm(size_t index)
{
    return index == LOG_SIGMA || (index > FIRST_COMPONENT && (index - FIRST_COMPONENT) % 2 == 1);
}

static void measure_slope(const struct fit_problem *problem, const struct decay_model *model,
                          struct slope *slope)
{
    const struct groups *groups = &problem->groups;
    double scores[GROUPS_MAX];
    double weights[GROUPS_MAX];
    double weighted[GROUPS_MAX];
    for (size_t g = 0; g < groups->count; g++) {
        double exposure = groups->exposure[g];
        double expected = fabs(exposure * problem->light[g]) + LEAST_EXPECTED;
        scores[g] =
            (problem->light[g] < 0 ? -exposure : exposure) * (groups->counts[g] / expected - 1);
        weights[g] = likelihood_weight(exposure, problem->light[g]);
        /* Where a photon fell against all odds, the expected curvature is far too low. */
        if (groups->counts[g] > 0 && expected < LEAST_VARIANCE)
            weights[g] = exposure * exposure / expected;
    }

    *slope = (struct slope){.size = parameter_count(model)};
    for (size_t p = 0; p < slope->size; p++) {
        const struct parameter *parameter = &model->parameters[p];
        if (!is_free(parameter))
            continue;
        slope->gradient[p] = dot(scores, problem->slopes[p], groups->count);
        for (size_t g = 0; g < groups->count; g++)
            weighted[g] = weights[g] * problem->slopes[p][g];
        for (size_t q = 0; q <= p; q++) {
            if (is_free(&model->parameters[q]))
                slope->information[p][q] = slope->information[q][p] =
                    dot(weighted, problem->slopes[q], groups->count);
        }
        /* A parameter that the data say nothing about is still known to lie within its bounds. */
        double span = parameter->high - parameter->low;
        slope->information[p][p] = slope->information[p][p] * (1 + 1e-13) + 1 / (span * span);
    }
    if (is_free(&model->parameters[DEAD_TIME])) {
        double precision = 1 / (problem->dead_error * problem->dead_error);
        slope->gradient[DEAD_TIME] -= precision * model->parameters[DEAD_TIME].value;
        slope->information[DEAD_TIME][DEAD_TIME] += precision;
    }
}

/* Cholesky's factor of the information, with the rows that are `held` made trivial. */
static bool factorise(const struct slope *slope, const bool *held, double damping, matrix factor)
{
    size_t size = slope->size;
    for (size_t p = 0; p < size; p++) {
        for (size_t q = 0; q <= p; q++)
            factor[p][q] = held[p] || held[q] ? p == q : slope->information[p][q];
        factor[p][p] *= 1 + damping;
    }
    gsl_matrix_view view = gsl_matrix_view_array_with_tda(*factor, size, size, PARAMETERS_MAX);
    return gsl_linalg_cholesky_decomp1(&view.matrix) == GSL_SUCCESS &&
           isfinite(factor[size - 1][size - 1]);
}

static bool solve(matrix factor, size_t size, double *vector)
{
    gsl_matrix_view view = gsl_matrix_view_array_with_tda(*factor, size, size, PARAMETERS_MAX);
    gsl_vector_view unknown = gsl_vector_view_array(vector, size);
    return gsl_linalg_cholesky_svx(&view.matrix, &unknown.vector) == GSL_SUCCESS;
}

/* The part of `step` that a parameter may take. */
static double allowed_step(const struct decay_model *model, size_t index, double step)
{
    const struct parameter *parameter = &model->parameters[index];
    double most = is_logarithm(index) ? LOG_STEP_MAX : INFINITY;
    if (index == SHIFT)
        most = SHIFT_STEP_SHARE * (parameter->high - parameter->low);
    step = fmax(-most, fmin(step, most));
    return fmax(parameter->low - parameter->value, fmin(step, parameter->high - parameter->value));
}

/* Whichever parameter meets its limit first stays there, and the others are solved for again.
 * Returns the deviance that the step should gain, or NAN. */
static double find_step(const struct slope *slope, const struct decay_model *model, double damping,
                        double *step)
{
    size_t size = slope->size;
    bool held[PARAMETERS_MAX] = {0};
    for (size_t p = 0; p < size; p++) {
        held[p] = allowed_step(model, p, slope->gradient[p]) == 0 && slope->gradient[p] != 0;
        held[p] = held[p] || !is_free(&model->parameters[p]);
        step[p] = 0;
    }
    for (;;) {
        matrix factor;
        double goal[PARAMETERS_MAX];
        for (size_t p = 0; p < size; p++) {
            goal[p] = held[p] ? 0
                              : slope->gradient[p] - dot(slope->information[p], step, size) -
                                    damping * slope->information[p][p] * step[p];
        }
        if (!factorise(slope, held, damping, factor) || !solve(factor, size, goal))
            return NAN;

        size_t blocked = size;
        double reach = 1;
        for (size_t p = 0; p < size; p++) {
            double allowed = allowed_step(model, p, step[p] + goal[p]);
            if (!held[p] && allowed != step[p] + goal[p] && (allowed - step[p]) / goal[p] < reach) {
                reach = fmax((allowed - step[p]) / goal[p], 0);
                blocked = p;
            }
        }
        for (size_t p = 0; p < size; p++)
            step[p] += reach * goal[p];
        if (blocked == size)
            break;
        held[blocked] = true;
    }
    double gain = 0;
    for (size_t p = 0; p < size; p++)
        gain += step[p] * (2 * slope->gradient[p] - dot(slope->information[p], step, size));
    return gain;
}

static struct decay_model stepped(const struct decay_model *model, const double *step)
{
    struct decay_model next = *model;
    for (size_t p = 0; p < parameter_count(model); p++) {
        struct parameter *parameter = &next.parameters[p];
        double margin = 1e-12 * fabs(step[p]); /* so that rounding cannot miss a bound */
        parameter->value += step[p];
        if (parameter->value <= parameter->low + margin)
            parameter->value = parameter->low;
        else if (parameter->value >= parameter->high - margin)
            parameter->value = parameter->high;
    }
    return next;
}

static bool invert_information(const struct slope *slope, struct fit *fit)
{
    /* A width or a lifetime that has shrunk to nothing no longer trades against the others. */
    bool held[PARAMETERS_MAX] = {0};
    for (size_t p = 0; p < slope->size; p++) {
        const struct parameter *parameter = &fit->model.parameters[p];
        held[p] = !is_free(parameter) || (is_logarithm(p) && parameter->value == parameter->low);
    }
    matrix factor;
    memset(fit->covariance, 0, sizeof fit->covariance);
    bool solved = factorise(slope, held, 0, factor);
    for (size_t p = 0; p < slope->size && solved; p++) {
        fit->covariance[p][p] = held[p] ? 0 : 1;
        solved = solve(factor, slope->size, fit->covariance[p]);
    }
    return solved;
}

/* The deviance of the counts, and of the gaps that measured the dead time. */
static double evaluate(struct fit_problem *problem, const struct decay_model *model)
{
    const struct parameter *longer = &model->parameters[DEAD_TIME];
    model_evaluate(problem, model);
    return likelihood_deviance(&problem->groups, problem->light) +
           (is_free(longer) ? pow(longer->value / problem->dead_error, 2) : 0);
}

static double degrees_of_freedom(const struct fit_problem *problem, const struct decay_model *model)
{
    /* A group that expects next to nothing adds next to nothing to the deviance. */
    double groups = 0;
    for (size_t g = 0; g < problem->groups.count; g++)
        groups += fmin(1, 2 * sqrt(fabs(problem->groups.exposure[g] * problem->light[g])));
    return fmax(groups - (double)free_parameter_count(model), 1);
}

void likelihood_maximise(struct fit_problem *problem, struct fit *fit)
{
    struct slope slope;
    fit->deviance = evaluate(problem, &fit->model);
    measure_slope(problem, &fit->model, &slope);
    fit->converged = false;

    double damping = 1e-4;
    bool evaluated = true;
    for (int iteration = 0; iteration < ITERATIONS_MAX && isfinite(fit->deviance); iteration++) {
        double step[PARAMETERS_MAX];
        double dispersion = fmax(1, fit->deviance / (double)problem->groups.count);
        double full_gain = find_step(&slope, &fit->model, 0, step) / dispersion;
        fit->converged = full_gain < STALLED_GAIN;
        if (full_gain < CONVERGED_GAIN)
            break;
        double promised = find_step(&slope, &fit->model, damping, step);
        if (promised < 1e-3 * CONVERGED_GAIN * dispersion && damping > 1) {
            fit->converged = full_gain < 5 * STALLED_GAIN; /* Even short steps gain nothing. */
            break;
        }

        struct decay_model trial = fit->model;
        double deviance = INFINITY;
        if (!isnan(promised)) {
            trial = stepped(&fit->model, step);
            deviance = evaluate(problem, &trial);
        }
        double gain = fit->deviance - deviance;
        evaluated = gain > 0;
        damping *= gain > 0.7 * promised ? 0.1 : gain > 0.25 * promised ? 0.7 : 5;
        damping = fmax(damping, evaluated ? 1e-12 : 1e-7);
        if (evaluated) {
            fit->model = trial;
            fit->deviance = deviance;
            measure_slope(problem, &fit->model, &slope);
        }
    }
    if (!evaluated)
        model_evaluate(problem, &fit->model);
    fit->freedom = degrees_of_freedom(problem, &fit->model);
    fit->converged = invert_information(&slope, fit) && fit->converged;
}

double fit_error(const struct fit *fit, const double gradient[PARAMETERS_MAX])
{
    size_t size = parameter_count(&fit->model);
    double variance = 0;
    for (size_t p = 0; p < size; p++)
        variance += gradient[p] * dot(fit->covariance[p], gradient, size);
    return sqrt(fmax(variance, 0));
}
