/* The model's derivatives against differences, and its area. */
#include "tests/unit/unit.h"

#include "daemon/estimate/fit/decay_model.h"

enum {
    PERIOD = 200
};

static struct decay_model two_components(double short_tau)
{
    struct decay_model model = {.components = 2};
    const double values[] = {[BACKGROUND] = 1e-3,
                             [SHIFT] = 190.3,
                             [LOG_SIGMA] = log(4),
                             [DEAD_TIME] = 0.2,
                             [FIRST_COMPONENT] = 0.4,
                             log(short_tau),
                             0.6,
                             log(90)};
    for (size_t p = 0; p < LENGTH(values); p++)
        model.parameters[p] = (struct parameter){values[p], -1e3, 1e3};
    return model;
}

static void check_model(struct irf_shape shape, double short_tau)
{
    struct fit_problem *problem = allocate(2, sizeof *problem);
    struct fit_problem *exact = problem + 1;
    problem->shape = shape;
    problem->groups.count = PERIOD / 2;
    for (size_t g = 0; g <= problem->groups.count; g++) {
        problem->groups.edges[g] = 2 * (double)g;
        problem->groups.recovering[g] = 0.001 * (double)g;
    }
    struct decay_model model = two_components(short_tau);
    model_evaluate(problem, &model);
    *exact = *problem;

    const double step = 1e-5;
    for (size_t p = 0; p < parameter_count(&model); p++) {
        if (p == LOG_SIGMA && shape.model != IRF_GAUSSIAN)
            continue;
        double slopes[GROUPS_MAX] = {0};
        for (int sign = -1; sign <= 1; sign += 2) {
            struct decay_model moved = model;
            moved.parameters[p].value += sign * step;
            model_evaluate(problem, &moved);
            for (size_t g = 0; g < problem->groups.count; g++)
                slopes[g] += sign * problem->light[g] / (2 * step);
        }
        for (size_t g = 0; g < problem->groups.count; g++)
            assert_near(exact->slopes[p][g], slopes[g], 1e-7);
    }

    double light[PERIOD];
    double area = 0;
    model_per_bin(problem, &model, (struct range){0, PERIOD}, light);
    for (size_t k = 0; k < PERIOD; k++)
        area += light[k];
    assert_near(area, 1 + 1e-3 * PERIOD, 1e-9);
    buffer_free(&problem->kernel_storage);
    free(problem);
}

static void formulas(void **state)
{
    (void)state;
    check_model((struct irf_shape){.model = IRF_NONE, .period = PERIOD}, 7);
    check_model((struct irf_shape){.model = IRF_GAUSSIAN, .period = PERIOD}, 7);
    check_model((struct irf_shape){.model = IRF_GAUSSIAN, .period = PERIOD}, 0.06);
    check_model((struct irf_shape){IRF_EXPONENTIAL, PERIOD, 1, {1}, {0.02}, 0, NULL}, 7);
    check_model((struct irf_shape){IRF_BIEXPONENTIAL, PERIOD, 2, {2, -1}, {0.1, 0.2}, 1.5, NULL},
                7);
}

static void measured(void **state)
{
    (void)state;
    double counts[100] = {0};
    for (size_t k = 10; k < LENGTH(counts); k++)
        counts[k] = round(1e4 * pow((double)k - 10, 2) * exp(-((double)k - 10) / 3));
    struct measured_irf irf = {0};
    measured_irf_prepare(&irf, &(struct irf_curve){LENGTH(counts), counts, 0.77}, 0, 1, PERIOD,
                         false);
    assert_true(irf.cell_count > 10);
    check_model((struct irf_shape){.model = IRF_MEASURED, .period = PERIOD, .measured = &irf}, 7);
    measured_irf_free(&irf);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(formulas), cmocka_unit_test(measured)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
