#include "daemon/estimate/density/spline_fit.h"

#include <math.h>
#include <string.h>

_Static_assert(PARAMETER_SPLINE + SPLINE_SIZE_MAX <= SYMMETRIC_MAX, "the parameters must fit");

enum {
    HALVINGS_MAX = 12
};
/* Prior standard deviations of the parameters before the spline's. */
static const double PRIOR_SPREAD[PARAMETER_SPLINE] = {30, 2, 1, 1};
static const double TAIL_STIFFNESS = 100;
static const double LOG_DENSITY_LIMIT = 200; /* keeps clear of overflow and of slow denormals */
static const double STRAY_COUNTS = 1e-4;     /* per group, so that no photon is impossible */

static size_t parameter_count(const struct spline_fit *fit)
{
    return PARAMETER_SPLINE + fit->spline->size;
}

static double log_density(const struct spline_fit *fit, const struct problem *problem,
                          const double *parameters, size_t node)
{
    const double *coefficients = parameters + PARAMETER_SPLINE + fit->spline->first[node];
    double sum = parameters[PARAMETER_SLOPE] * problem->kernel.t_ns[node] / problem->scale_ns;
    for (size_t j = 0; j < SPLINE_ORDER; j++)
        sum += coefficients[j] * fit->spline->value[node][j];
    return sum;
}

void spline_fit_density(const struct spline_fit *fit, const struct problem *problem,
                        double *density)
{
    for (size_t k = 0; k < NODES; k++) {
        double level = log_density(fit, problem, fit->parameters, k);
        level = level > -LOG_DENSITY_LIMIT ? level : -LOG_DENSITY_LIMIT;
        density[k] = exp(level < LOG_DENSITY_LIMIT ? level : LOG_DENSITY_LIMIT) / problem->scale_ns;
    }
}

/* The penalties are a sum of squares of linear forms. Each goes into `sum`, and if `matrix` is
 * given, into that and `gradient`. */
struct penalties {
    const double *parameters;
    struct symmetric *matrix;
    double *gradient;
    double sum;
    double log_determinant;
};

static void penalise(struct penalties *p, double weight, double offset, size_t terms,
                     const size_t *index, const double *factor)
{
    double value = offset;
    for (size_t a = 0; a < terms; a++)
        value += factor[a] * p->parameters[index[a]];
    p->sum += weight * value * value;
    for (size_t a = 0; a < terms && p->matrix; a++) {
        p->gradient[index[a]] -= weight * value * factor[a];
        for (size_t b = a; b < terms; b++)
            p->matrix->at[index[a]][index[b]] += weight * factor[a] * factor[b];
    }
}

/* The data say little of the far tail, where a rise could pass for background. */
static void penalise_slow_tail(struct penalties *p, const struct spline_fit *fit,
                               const struct problem *problem)
{
    const double *t_ns = problem->kernel.t_ns;
    double per_gap = problem->slowest_ns / (t_ns[NODES - 1] - t_ns[NODES - 2]);
    double rise = per_gap * (log_density(fit, problem, p->parameters, NODES - 1) -
                             log_density(fit, problem, p->parameters, NODES - 2));
    if (rise <= -1)
        return;
    size_t last = parameter_count(fit) - 1;
    double factor = per_gap * (fit->spline->value[NODES - 1][SPLINE_ORDER - 1] -
                               fit->spline->value[NODES - 2][SPLINE_ORDER - 1]);
    penalise(p, TAIL_STIFFNESS * fit->dispersion, 1, 3, (size_t[]){PARAMETER_SLOPE, last - 1, last},
             (double[]){problem->slowest_ns / problem->scale_ns, -factor, factor});
}

static void penalise_all(struct penalties *p, const struct spline_fit *fit,
                         const struct problem *problem)
{
    const struct spline *spline = fit->spline;
    for (size_t j = 0; j < PARAMETER_SPLINE; j++) {
        double weight = fit->dispersion / (PRIOR_SPREAD[j] * PRIOR_SPREAD[j]);
        penalise(p, weight, j == PARAMETER_SLOPE, 1, &j, (double[]){1});
        p->log_determinant += p->matrix ? log(weight) : 0;
    }
    for (size_t j = 0; j + 1 < spline->size; j++) {
        size_t at = PARAMETER_SPLINE + j;
        double after = spline->per_gap[j];
        double weight = fit->smoothing * spline->stiffness[j];
        if (j == 0) {
            weight = 1 / (spline->power_variance / fit->dispersion + 1 / weight);
            penalise(p, weight, 0, 2, (size_t[]){at, at + 1}, (double[]){-after, after});
        } else {
            double before = spline->per_gap[j - 1];
            penalise(p, weight, 0, 3, (size_t[]){at - 1, at, at + 1},
                     (double[]){before, -before - after, after});
        }
        p->log_determinant += p->matrix ? log(weight * after * after) : 0;
    }
    penalise_slow_tail(p, fit, problem);
}

static double response_gain(const struct spline_fit *fit, const struct problem *problem, size_t i)
{
    double change = fit->parameters[PARAMETER_DELAY] * problem->sensitivity[0][i] +
                    fit->parameters[PARAMETER_WIDTH] * problem->sensitivity[1][i];
    return change == 0 ? 1 : exp(change);
}

static double group_bins(const struct groups *groups, size_t i)
{
    return (double)(groups->edge[i + 1] - groups->edge[i]);
}

/* Returns the misfit. */
static double evaluate(const struct spline_fit *fit, const struct problem *problem,
                       struct fit_state *state)
{
    const struct groups *groups = &problem->groups;
    spline_fit_density(fit, problem, state->density);
    kernel_apply(&problem->kernel, state->density, state->blurred);
    double background = problem->background * exp(fit->parameters[PARAMETER_BACKGROUND]);
    state->deviance = 0;
    for (size_t i = 0; i < groups->count; i++) {
        double exposure = groups->exposure[i] * response_gain(fit, problem, i);
        double blurred = state->blurred[i] > 0 ? exposure * problem->signal * state->blurred[i] : 0;
        double expected = blurred + exposure * background * group_bins(groups, i) + STRAY_COUNTS;
        double counts = groups->counts[i];
        state->blurred[i] = blurred;
        state->expected[i] = expected;
        state->deviance +=
            2 * (expected - counts + (counts > 0 ? counts * log(counts / expected) : 0));
    }
    struct penalties penalties = {.parameters = fit->parameters};
    penalise_all(&penalties, fit, problem);
    return state->deviance + penalties.sum;
}

/* The derivatives of the kernel's shares by the slope and the spline's coefficients. */
static void density_jacobian(const struct spline_fit *fit, const struct problem *problem,
                             struct fit_state *state)
{
    const struct kernel *kernel = &problem->kernel;
    memset(state->jacobian, 0, parameter_count(fit) * sizeof state->jacobian[0]);
    double *slope = state->jacobian[PARAMETER_SLOPE];
    for (size_t k = 0; k < NODES; k++) {
        double(*rows)[GROUPS_MAX] = &state->jacobian[PARAMETER_SPLINE + fit->spline->first[k]];
        const double *value = fit->spline->value[k];
        double density = state->density[k];
        double a = value[0] * density;
        double b = value[1] * density;
        double c = value[2] * density;
        double d = value[3] * density;
        double e = kernel->t_ns[k] / problem->scale_ns * density;
#pragma omp simd
        for (size_t i = kernel->first[k]; i < kernel->end[k]; i++) {
            double share = kernel->column[k][i];
            rows[0][i] += a * share;
            rows[1][i] += b * share;
            rows[2][i] += c * share;
            rows[3][i] += d * share;
            slope[i] += e * share;
        }
    }
}

/* The log likelihood's gradient and information, with each group scaled to unit variance. */
static void linearise(const struct spline_fit *fit, const struct problem *problem,
                      struct fit_state *state)
{
    const struct groups *groups = &problem->groups;
    size_t count = parameter_count(fit);
    density_jacobian(fit, problem, state);
    double residual[GROUPS_MAX];
    double gain[GROUPS_MAX];
    for (size_t i = 0; i < groups->count; i++) {
        double expected = state->expected[i];
        double smooth = expected - STRAY_COUNTS;
        /* Far below the counts, Fisher's weight would ask for a step that is far too long. */
        double scale = sqrt(fmax(expected, groups->counts[i] / 4)) / expected;
        residual[i] = (groups->counts[i] / expected - 1) / scale;
        gain[i] = state->blurred[i] > 0 ? scale * problem->signal * groups->exposure[i] *
                                              response_gain(fit, problem, i)
                                        : 0;
        state->jacobian[PARAMETER_BACKGROUND][i] =
            problem->background > 0 ? scale * (smooth - state->blurred[i]) : 0;
        state->jacobian[PARAMETER_DELAY][i] = scale * smooth * problem->sensitivity[0][i];
        state->jacobian[PARAMETER_WIDTH][i] = scale * smooth * problem->sensitivity[1][i];
    }
    size_t first[SYMMETRIC_MAX];
    size_t end[SYMMETRIC_MAX];
    for (size_t j = 0; j < count; j++) {
        double *row = state->jacobian[j];
        if (j == PARAMETER_SLOPE || j >= PARAMETER_SPLINE)
            for (size_t i = 0; i < groups->count; i++)
                row[i] *= gain[i];
        for (first[j] = 0; first[j] < groups->count && row[first[j]] == 0;)
            first[j]++;
        for (end[j] = groups->count; end[j] > first[j] && row[end[j] - 1] == 0;)
            end[j]--;
        state->gradient[j] = dot(row, residual, groups->count);
    }
    state->information.size = count;
    for (size_t a = 0; a < count; a++) {
        for (size_t b = a; b < count; b++) {
            size_t from = first[a] > first[b] ? first[a] : first[b];
            size_t to = end[a] < end[b] ? end[a] : end[b];
            state->information.at[a][b] =
                from < to ? dot(state->jacobian[a] + from, state->jacobian[b] + from, to - from)
                          : 0;
        }
    }
    state->current = true;
}

/* The most deviance that counting noise explains. */
static double noise_deviance(const struct groups *groups)
{
    double count = 1;
    for (size_t i = 0; i < groups->count; i++)
        count += groups->exposure[i] > 0;
    return count + 2 * sqrt(2 * count);
}

/* Newton's step, and the fit's figures as they would be after it. Returns the misfit's fall. */
static double plan_step(struct spline_fit *fit, const struct problem *problem,
                        struct fit_state *state, double *step)
{
    size_t count = parameter_count(fit);
    double gradient[SYMMETRIC_MAX];
    memcpy(gradient, state->gradient, sizeof gradient);
    state->factor = state->information;
    struct penalties penalties = {
        .parameters = fit->parameters, .matrix = &state->factor, .gradient = gradient};
    penalise_all(&penalties, fit, problem);
    fit->misfit = state->deviance + penalties.sum;
    if (!symmetric_factor(&state->factor))
        return NAN;
    memcpy(step, gradient, sizeof gradient);
    symmetric_solve(&state->factor, step);
    fit->complexity = (symmetric_log_determinant(&state->factor) - penalties.log_determinant) / 2;
    return dot(step, gradient, count);
}

/* A misfit beyond counting noise is taken as a larger noise, of the size that explains it best. */
static double evidence(const struct spline_fit *fit, double misfit, double noise)
{
    double dispersion = fmax(1, misfit / noise);
    return -(misfit / dispersion + noise * log(dispersion) - log(fit->dispersion)) / 2 -
           fit->complexity - log(fit->dispersion) / 2;
}

static bool take_step(struct spline_fit *fit, const struct problem *problem,
                      struct fit_state *state, const double *step)
{
    struct spline_fit trial = *fit;
    double length = 1;
    for (int halving = 0; halving < HALVINGS_MAX; halving++, length *= 0.4) {
        for (size_t j = 0; j < parameter_count(fit); j++)
            trial.parameters[j] = fit->parameters[j] + length * step[j];
        if (evaluate(&trial, problem, state) < fit->misfit) {
            *fit = trial;
            return true;
        }
    }
    evaluate(fit, problem, state);
    return false;
}

void spline_fit_begin(struct spline_fit *fit, const struct problem *problem,
                      const struct spline *spline)
{
    (void)problem;
    *fit = (struct spline_fit){.spline = spline, .dispersion = 1};
    fit->parameters[PARAMETER_SLOPE] = -1;
}

void spline_fit_run(struct spline_fit *fit, const struct problem *problem, struct fit_state *state,
                    double rival_evidence, int steps_max)
{
    double noise = noise_deviance(&problem->groups);
    if (!state->current) {
        evaluate(fit, problem, state);
        linearise(fit, problem, state);
    }
    for (int steps = 0;; steps++) {
        double step[SYMMETRIC_MAX];
        double fall = plan_step(fit, problem, state, step);
        fit->evidence = evidence(fit, fit->misfit, noise);
        if (!isfinite(fall + fit->evidence)) {
            fit->evidence = -INFINITY;
            return;
        }
        double gain = evidence(fit, fmax(0, fit->misfit - fall), noise) - fit->evidence;
        bool enough = gain < 0.02 * fmax(1, rival_evidence - fit->evidence) &&
                      (steps > 0 || steps_max > 20 || gain < 1e-4);
        if (enough || steps == steps_max || !take_step(fit, problem, state, step))
            break;
        linearise(fit, problem, state);
    }
    fit->dispersion = fmax(1, fit->misfit / noise);
}

/* The log density's derivatives at a node, as a sparse row. */
struct node_row {
    size_t index[SPLINE_ORDER + 1];
    double value[SPLINE_ORDER + 1];
};

static struct node_row node_row(const struct spline_fit *fit, const struct problem *problem,
                                size_t node)
{
    struct node_row row = {{PARAMETER_SLOPE}, {problem->kernel.t_ns[node] / problem->scale_ns}};
    for (size_t j = 0; j < SPLINE_ORDER; j++) {
        row.index[j + 1] = PARAMETER_SPLINE + fit->spline->first[node] + j;
        row.value[j + 1] = fit->spline->value[node][j];
    }
    return row;
}

double spline_fit_variance(const struct spline_fit *fit, const struct problem *problem,
                           const struct fit_state *state, double *variance)
{
    size_t count = parameter_count(fit);
    struct symmetric covariance;
    symmetric_invert(&state->factor, &covariance);

    /* The derivatives of the log of the integral, by which the density is divided. */
    double norm[SYMMETRIC_MAX] = {0};
    double integral = dot(state->density, problem->kernel.area_ns, NODES);
    for (size_t k = 0; k < NODES; k++) {
        struct node_row row = node_row(fit, problem, k);
        for (size_t a = 0; a <= SPLINE_ORDER; a++)
            norm[row.index[a]] +=
                row.value[a] * state->density[k] * problem->kernel.area_ns[k] / integral;
    }
    double with_norm[SYMMETRIC_MAX];
    for (size_t j = 0; j < count; j++)
        with_norm[j] = dot(covariance.at[j], norm, count);
    double norm_variance = dot(with_norm, norm, count);
    for (size_t k = 0; k < NODES; k++) {
        struct node_row row = node_row(fit, problem, k);
        double sum = norm_variance;
        for (size_t a = 0; a <= SPLINE_ORDER; a++) {
            sum -= 2 * row.value[a] * with_norm[row.index[a]];
            for (size_t b = 0; b <= SPLINE_ORDER; b++)
                sum += row.value[a] * row.value[b] * covariance.at[row.index[a]][row.index[b]];
        }
        variance[k] = fit->dispersion * fmax(0, sum);
    }

    /* The trace of covariance times information, less the amplitude and the instrument's part. */
    double freedom = -1;
    for (size_t a = 0; a < count; a++)
        for (size_t b = 0; b < count && (a == PARAMETER_SLOPE || a >= PARAMETER_SPLINE); b++)
            freedom += covariance.at[a][b] * state->information.at[a < b ? a : b][a < b ? b : a];
    return freedom;
}
