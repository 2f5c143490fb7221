#include "daemon/estimate/density/scoring.h"

#include <math.h>
#include <string.h>

enum {
    SHORTENINGS_MAX = 12 /* by then a step is 1e-5 of Newton's */
};
static const double STRAY_COUNTS = 1e-4; /* per group, so that no photon is impossible */

static double response_gain(const struct model *model, const struct problem *problem, size_t i)
{
    double change = model->parameters[PARAMETER_DELAY] * problem->sensitivity[0][i] +
                    model->parameters[PARAMETER_WIDTH] * problem->sensitivity[1][i];
    return change == 0 ? 1 : exp(change);
}

static void evaluate(struct scoring *s, const struct problem *problem, const struct model *model)
{
    const struct merged *groups = &problem->groups;
    model_density(model, &problem->blur, &s->density);
    blur_apply(&problem->blur, s->density.sum, s->blurred);
    double background = problem->background * exp(model->parameters[PARAMETER_BACKGROUND]);
    s->deviance = 0;
    for (size_t i = 0; i < groups->count; i++) {
        double exposure = groups->exposure[i] * response_gain(model, problem, i);
        /* A measured response may dip below 0 where its background was taken off. */
        double blurred = s->blurred[i] > 0 ? exposure * problem->signal * s->blurred[i] : 0;
        double expected = blurred + exposure * background * group_bins(groups, i) + STRAY_COUNTS;
        double counts = groups->counts[i];
        s->blurred[i] = blurred;
        s->expected[i] = expected;
        s->deviance += 2 * (expected - counts + (counts > 0 ? counts * log(counts / expected) : 0));
    }
}

/* Adds the derivatives of the blur's shares by a term's parameters. */
VECTORISED static void term_jacobian(struct scoring *s, const struct blur *blur,
                                     const struct term *term, const double *density)
{
    for (size_t k = 0; k < NODES; k++) {
        if (density[k] < 1e-12 * s->density.sum[k])
            continue;
        struct form form;
        form.count = 0;
        form_add_node(&form, term, blur, k, density[k]);
        double *slope = s->jacobian[form.index[0]];
        double(*rows)[MERGED_MAX] = &s->jacobian[form.index[1]];
#pragma omp simd
        for (size_t i = blur->first[k]; i < blur->end[k]; i++) {
            double share = blur->column[k][i];
            slope[i] += form.factor[0] * share;
            rows[0][i] += form.factor[1] * share;
            rows[1][i] += form.factor[2] * share;
            rows[2][i] += form.factor[3] * share;
            rows[3][i] += form.factor[4] * share;
        }
    }
}

/* The Jacobian times itself. Its rows are often 0 at both ends. */
VECTORISED static void information_fill(struct scoring *s, size_t count, size_t groups)
{
    size_t first[SYMMETRIC_MAX];
    size_t end[SYMMETRIC_MAX];
    for (size_t j = 0; j < count; j++)
        nonzero_range(s->jacobian[j], groups, &first[j], &end[j]);
    s->information.size = count;
    for (size_t a = 0; a < count; a++) {
        for (size_t b = a; b < count; b++) {
            size_t from = first[a] > first[b] ? first[a] : first[b];
            size_t to = end[a] < end[b] ? end[a] : end[b];
            s->information.at[a][b] =
                from < to ? dot(s->jacobian[a] + from, s->jacobian[b] + from, to - from) : 0;
        }
    }
}

/* The log likelihood's gradient and information, with each group scaled to unit variance. */
VECTORISED static void linearise(struct scoring *s, const struct problem *problem,
                                 const struct model *model)
{
    const struct merged *groups = &problem->groups;
    memset(s->jacobian, 0, model->parameter_count * sizeof s->jacobian[0]);
    for (size_t n = 0; n < model->term_count; n++)
        term_jacobian(s, &problem->blur, &model->terms[n], s->density.terms[n]);
    double residual[MERGED_MAX];
    double gain[MERGED_MAX];
    for (size_t i = 0; i < groups->count; i++) {
        double expected = s->expected[i];
        double counts = groups->counts[i];
        /* Far below the counts, Fisher's weight would ask for a step that is far too long. */
        double scale = sqrt(expected > counts / 4 ? expected : counts / 4) / expected;
        double exposure = groups->exposure[i] * response_gain(model, problem, i);
        double modelled = expected - STRAY_COUNTS;
        residual[i] = (counts / expected - 1) / scale;
        gain[i] = s->blurred[i] > 0 ? scale * problem->signal * exposure : 0;
        s->jacobian[PARAMETER_BACKGROUND][i] =
            problem->background > 0 ? scale * (modelled - s->blurred[i]) : 0;
        s->jacobian[PARAMETER_DELAY][i] = scale * modelled * problem->sensitivity[0][i];
        s->jacobian[PARAMETER_WIDTH][i] = scale * modelled * problem->sensitivity[1][i];
    }
    for (size_t j = 0; j < model->parameter_count; j++) {
        for (size_t i = 0; i < groups->count && j >= PARAMETER_TERMS; i++)
            s->jacobian[j][i] *= gain[i];
        s->gradient[j] = dot(s->jacobian[j], residual, groups->count);
    }
    information_fill(s, model->parameter_count, groups->count);
}

/* The most deviance that counting noise explains. */
static double noise_deviance(const struct merged *groups)
{
    double count = 1;
    for (size_t i = 0; i < groups->count; i++)
        count += groups->exposure[i] > 0;
    return count + 2 * sqrt(2 * count);
}

/* A misfit beyond counting noise is taken as a larger noise, of the size that explains it best. */
static double evidence(double misfit, double complexity, double noise)
{
    double dispersion = fmax(1, misfit / noise);
    return -(misfit / dispersion + noise * log(dispersion)) / 2 - complexity;
}

/* Finds Newton's step and the fit's present figures. Returns the fall in misfit that it promises.
 */
static double plan_step(struct scoring *s, const struct problem *problem, struct scored_model *fit,
                        double *step)
{
    double gradient[SYMMETRIC_MAX];
    memcpy(gradient, s->gradient, sizeof gradient);
    s->factor = s->information;
    struct penalty penalty = {.matrix = &s->factor, .gradient = gradient};
    model_penalty(&fit->model, problem, &penalty);
    fit->misfit = s->deviance + penalty.value;
    if (!symmetric_factor(&s->factor))
        return NAN;
    memcpy(step, gradient, sizeof gradient);
    symmetric_solve(&s->factor, step);
    fit->complexity = (symmetric_log_determinant(&s->factor) - penalty.log_determinant) / 2;
    return dot(step, gradient, fit->model.parameter_count);
}

static bool take_step(struct scoring *s, const struct problem *problem, struct scored_model *fit,
                      const double *step)
{
    struct model trial = fit->model;
    double length = 1;
    for (int attempt = 0; attempt < SHORTENINGS_MAX; attempt++) {
        for (size_t j = 0; j < trial.parameter_count; j++)
            trial.parameters[j] = fit->model.parameters[j] + length * step[j];
        evaluate(s, problem, &trial);
        struct penalty penalty = {0};
        model_penalty(&trial, problem, &penalty);
        if (s->deviance + penalty.value < fit->misfit) {
            fit->model = trial;
            linearise(s, problem, &trial);
            return true;
        }
        length *= 0.4;
    }
    evaluate(s, problem, &fit->model);
    return false;
}

void scoring_begin(struct scoring *scoring, const struct problem *problem,
                   const struct model *model)
{
    evaluate(scoring, problem, model);
    linearise(scoring, problem, model);
}

void scoring_run(struct scoring *scoring, const struct problem *problem, struct scored_model *fit,
                 int steps_max, double tolerance, double rival_evidence)
{
    double noise = noise_deviance(&problem->groups);
    for (int steps = 0;; steps++) {
        double step[SYMMETRIC_MAX] = {0};
        double fall = plan_step(scoring, problem, fit, step);
        fit->evidence = evidence(fit->misfit, fit->complexity, noise);
        if (!isfinite(fall + fit->evidence)) {
            fit->evidence = -INFINITY;
            return;
        }
        double gain = evidence(fmax(0, fit->misfit - fall), fit->complexity, noise) - fit->evidence;
        if (gain < tolerance * fmax(1, rival_evidence - fit->evidence) || steps == steps_max ||
            !take_step(scoring, problem, fit, step))
            break;
    }
    fit->model.dispersion = fmax(1, fit->misfit / noise);
}

/* The derivatives of the log density at a node. */
static struct form node_form(const struct scoring *s, const struct blur *blur,
                             const struct model *model, size_t node)
{
    struct form form = {0};
    for (size_t n = 0; n < model->term_count; n++)
        form_add_node(&form, &model->terms[n], blur, node,
                      s->density.terms[n][node] / s->density.sum[node]);
    return form;
}

double scoring_variance(const struct scoring *scoring, const struct blur *blur,
                        const struct model *model, double *variance)
{
    size_t count = model->parameter_count;
    struct symmetric covariance;
    symmetric_invert(&scoring->factor, &covariance);

    /* The derivatives of the log of the integral, by which the density is divided. */
    double norm[SYMMETRIC_MAX] = {0};
    const double *density = scoring->density.sum;
    double integral = dot(density, blur->area_ns, NODES);
    for (size_t k = 0; k < NODES; k++) {
        struct form form = node_form(scoring, blur, model, k);
        for (size_t a = 0; a < form.count; a++)
            norm[form.index[a]] += form.factor[a] * density[k] * blur->area_ns[k] / integral;
    }
    double with_norm[SYMMETRIC_MAX];
    for (size_t j = 0; j < count; j++)
        with_norm[j] = dot(covariance.at[j], norm, count);
    double norm_variance = dot(with_norm, norm, count);
    for (size_t k = 0; k < NODES; k++) {
        struct form form = node_form(scoring, blur, model, k);
        double sum = norm_variance - 2 * form_value(&form, with_norm);
        for (size_t a = 0; a < form.count; a++)
            sum += form.factor[a] * form_value(&form, covariance.at[form.index[a]]);
        variance[k] = model->dispersion * fmax(0, sum);
    }

    /* The trace of covariance times information, less the amplitude and the instrument's part. */
    double freedom = -1;
    for (size_t a = PARAMETER_TERMS; a < count; a++)
        for (size_t b = 0; b < count; b++)
            freedom += covariance.at[a][b] * scoring->information.at[a < b ? a : b][a < b ? b : a];
    return freedom;
}
