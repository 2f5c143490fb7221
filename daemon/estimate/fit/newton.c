#include "daemon/estimate/fit/newton.h"

#include <gsl/gsl_linalg.h>

#include "daemon/estimate/vectors.h"

/* The model is about linear over this much of a logarithm, this share of a shift's range, and this
 * share of a period. */
static const double LOG_STEP_MAX = 1, SHIFT_STEP_SHARE = 0.05, PERIOD_STEP_SHARE = 0.25;

static bool is_logarithm(size_t index)
{
    return role_of(index) % 2 == 1;
}

void slope_list_parameters(struct slope *slope, struct decay_model *model)
{
    slope->size = 0;
    for (size_t index = 0; index < parameter_count(model); index++) {
        const struct parameter *parameter = parameter_at(model, index);
        if (!is_free(parameter))
            continue;
        /* A width or a lifetime that has shrunk to nothing no longer trades against the others. */
        slope->held[slope->size] = is_logarithm(index) && parameter->value == parameter->low;
        slope->parameters[slope->size] = *parameter;
        slope->indices[slope->size++] = index;
    }
}

/* Cholesky's factor of the information, with the rows that are `held` made trivial. */
static bool factorise(const struct slope *slope, const bool *held, double damping,
                      const double *added, matrix factor)
{
    size_t size = slope->size;
    for (size_t p = 0; p < size; p++) {
        for (size_t q = 0; q <= p; q++)
            factor[p][q] = held[p] || held[q] ? p == q : slope->information[p][q];
        factor[p][p] += damping * factor[p][p] + (added ? added[p] : 0);
    }
    gsl_matrix_view view = gsl_matrix_view_array_with_tda(*factor, size, size, PARAMETERS_MAX);
    return size > 0 && gsl_linalg_cholesky_decomp1(&view.matrix) == GSL_SUCCESS &&
           isfinite(factor[size - 1][size - 1]);
}

static bool solve(matrix factor, size_t size, double *vector)
{
    gsl_matrix_view view = gsl_matrix_view_array_with_tda(*factor, size, size, PARAMETERS_MAX);
    gsl_vector_view unknown = gsl_vector_view_array(vector, size);
    return gsl_linalg_cholesky_svx(&view.matrix, &unknown.vector) == GSL_SUCCESS;
}

/* The part of `step` that a parameter may take. */
static double allowed_step(const struct slope *slope, size_t p, double step)
{
    const struct parameter *parameter = &slope->parameters[p];
    double most = is_logarithm(slope->indices[p]) ? LOG_STEP_MAX : INFINITY;
    if (role_of(slope->indices[p]) == SHIFT)
        most = SHIFT_STEP_SHARE * (parameter->high - parameter->low);
    else if (slope->indices[p] == PERIOD)
        most = PERIOD_STEP_SHARE * parameter->value;
    step = fmax(-most, fmin(step, most));
    return fmax(parameter->low - parameter->value, fmin(step, parameter->high - parameter->value));
}

/* Whichever parameter meets its limit first stays there, and the others are solved for again. */
double slope_find_step(const struct slope *slope, double damping, double *step)
{
    size_t size = slope->size;
    bool held[PARAMETERS_MAX];
    for (size_t p = 0; p < size; p++) {
        held[p] = allowed_step(slope, p, slope->gradient[p]) == 0 && slope->gradient[p] != 0;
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
        if (!factorise(slope, held, damping, NULL, factor) || !solve(factor, size, goal))
            return NAN;

        size_t blocked = size;
        double reach = 1;
        for (size_t p = 0; p < size; p++) {
            double allowed = allowed_step(slope, p, step[p] + goal[p]);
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

void slope_take_step(const struct slope *slope, const double *step, struct decay_model *model)
{
    for (size_t p = 0; p < slope->size; p++) {
        struct parameter *parameter = parameter_at(model, slope->indices[p]);
        double margin = 1e-12 * fabs(step[p]); /* so that rounding cannot miss a bound */
        parameter->value += step[p];
        if (parameter->value <= parameter->low + margin)
            parameter->value = parameter->low;
        else if (parameter->value >= parameter->high - margin)
            parameter->value = parameter->high;
    }
}

bool slope_invert(const struct slope *slope, matrix inverse)
{
    const bool *held = slope->held;
    matrix factor;
    bool solved = factorise(slope, held, 0, slope->curved, factor);
    for (size_t p = 0; p < slope->size && solved; p++) {
        for (size_t q = 0; q < slope->size; q++)
            inverse[p][q] = p == q && !held[p];
        solved = solve(factor, slope->size, inverse[p]);
    }
    return solved;
}
