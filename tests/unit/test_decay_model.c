/* The model's derivatives against differences, its area, and the filter for the IRF's noise. */
#include "tests/unit/unit.h"

#include "daemon/estimate/fit/irf_noise.h"
#include "daemon/estimate/vectors.h"

enum {
    BINS = 200
};

static struct parameter free_at(double value)
{
    return (struct parameter){value, -1e3, 1e3};
}

/* Two lasers with 1 and 0.5 of light. The first has two components, and the second every term. */
static struct decay_model two_lasers(double short_tau, bool period_known)
{
    const double values[2][LASER_PARAMETERS] = {
        {[SHIFT] = 190.3, log(4), [FIRST_COMPONENT] = 0.4, log(short_tau), 0.6, log(90)},
        {70.6, log(3), 0.3, log(5), 0.8, log(12), 0.1, log(0.5), 0.4, log(40)}};
    struct decay_model model = {
        .shared = {[BACKGROUND] = free_at(1e-3), [DEAD_TIME] = free_at(0.2)},
        .laser_count = 2,
        .lasers = {{.components = 2}, {.components = 1}}};
    model.shared[PERIOD] = period_known ? fixed_at(0) : free_at(BINS);
    for (size_t laser = 0; laser < 2; laser++) {
        for (size_t p = 0; p < LASER_PARAMETERS; p++) {
            if (values[laser][p] != 0)
                model.lasers[laser].parameters[p] = free_at(values[laser][p]);
        }
    }
    return model;
}

static struct fit_problem *problem_of(struct irf_shape shape, const struct measured_irf *measured)
{
    struct fit_problem *problem = allocate(1, sizeof *problem);
    problem->shape = shape;
    problem->measured[0] = problem->measured[1] = measured;
    problem->groups.count = BINS / 2;
    for (size_t g = 0; g <= problem->groups.count; g++) {
        problem->groups.edges[g] = 2 * (double)g;
        problem->groups.recovering[g] = 0.001 * (double)g;
    }
    return problem;
}

static void check_model(struct irf_shape shape, const struct measured_irf *measured,
                        double short_tau)
{
    struct fit_problem *problem = problem_of(shape, measured);
    struct fit_problem *exact = problem_of(shape, measured);
    struct decay_model model = two_lasers(short_tau, shape.period > 0);
    model_evaluate(exact, &model);

    const double step = 1e-5;
    for (size_t p = 0; p < parameter_count(&model); p++) {
        bool is_sigma = p == parameter_index(0, LOG_SIGMA) || p == parameter_index(1, LOG_SIGMA);
        if (!is_free(parameter_at(&model, p)) || (is_sigma && shape.model != IRF_GAUSSIAN))
            continue;
        double slopes[GROUPS_MAX] = {0};
        for (int sign = -1; sign <= 1; sign += 2) {
            struct decay_model moved = model;
            parameter_at(&moved, p)->value += sign * step;
            model_evaluate(problem, &moved);
            for (size_t g = 0; g < problem->groups.count; g++)
                slopes[g] += sign * problem->light[g] / (2 * step);
        }
        for (size_t g = 0; g < problem->groups.count; g++)
            assert_near(problem_slopes(exact, p)[g], slopes[g],
                        1e-7 + 1e-4 * (p == PERIOD) * fabs(slopes[g]));
    }

    double light[BINS];
    double area = 0;
    model_per_bin(problem, &model, (struct range){0, BINS}, light);
    for (size_t k = 0; k < BINS; k++)
        area += light[k];
    assert_near(area, 1.5 + 1e-3 * BINS, 1e-9);
    problem_free(problem);
    problem_free(exact);
    free(problem);
    free(exact);
}

static void formulas(void **state)
{
    (void)state;
    check_model((struct irf_shape){.model = IRF_NONE, .period = BINS}, NULL, 7);
    check_model((struct irf_shape){.model = IRF_GAUSSIAN, .period = BINS}, NULL, 7);
    check_model((struct irf_shape){.model = IRF_GAUSSIAN, .period = BINS}, NULL, 0.06);
    check_model((struct irf_shape){.model = IRF_GAUSSIAN}, NULL, 7);
    check_model((struct irf_shape){IRF_EXPONENTIAL, BINS, 1, {1}, {0.02}, 0, 0}, NULL, 7);
    check_model((struct irf_shape){IRF_BIEXPONENTIAL, BINS, 2, {2, -1}, {0.1, 0.15}, 1.5, 0}, NULL,
                7);
}

static void prepare(struct measured_irfs *irfs)
{
    double counts[250];
    for (size_t k = 0; k < LENGTH(counts); k++)
        counts[k] = 3 + round(10 * pow(fmax((double)k - 60, 0), 2) * exp(-((double)k - 60) / 3));
    measured_irfs_prepare(irfs, &(struct irf_curve){LENGTH(counts), counts, 0.77},
                          &(struct irf_config){.background_counts = NAN}, 1, BINS, false);
    assert_true(irfs->count == 1 && irfs->pulses[0].cell_count > 10);
}

static void measured(void **state)
{
    (void)state;
    struct measured_irfs irfs = {0};
    prepare(&irfs);
    check_model((struct irf_shape){.model = IRF_MEASURED, .period = BINS}, irfs.pulses, 7);
    check_model((struct irf_shape){.model = IRF_MEASURED, .period = BINS, .reference_tau = 2},
                irfs.pulses, 7);
    measured_irfs_free(&irfs);
}

/* The share of a decay from an even start within group `from` that falls in group `to`. */
static double share_in(size_t from, size_t to, double fall)
{
    double passed_on = -expm1(-fall) / fall;
    return to < from    ? 0
           : to == from ? 1 - passed_on
                        : passed_on * -expm1(-fall) * exp(-fall * (double)(to - from - 1));
}

/* The covariance is written out in full, and the filter must undo a product with it. */
static void the_filter_inverts_the_covariance_of_the_residuals(void **state)
{
    (void)state;
    struct measured_irfs irfs = {0};
    prepare(&irfs);
    struct fit_problem *problem =
        problem_of((struct irf_shape){.model = IRF_MEASURED}, irfs.pulses);
    struct decay_model model = two_lasers(7, true);
    model.laser_count = 1;
    model.lasers[0].parameters[SHIFT].value = 0;
    enum {
        GROUPS = BINS / 2
    };
    double scales[GROUPS], wanted[GROUPS], product[GROUPS], floor_column[GROUPS] = {0};
    for (size_t g = 0; g < GROUPS; g++) {
        scales[g] = 2e4 * (1 + 0.01 * (double)g);
        product[g] = wanted[g] = sin((double)(g * g));
    }
    for (size_t from = 0; from <= GROUPS; from++) {
        double column[GROUPS];
        double variance = from < GROUPS ? measured_irf_variance(irfs.pulses, 2 * (double)from, 2, 0)
                                        : irfs.pulses[0].floor_variance;
        for (size_t g = 0; g < GROUPS; g++) {
            column[g] = from == GROUPS ? floor_column[g]
                                       : scales[g] * (0.4 * share_in(from, g, 2 / 7.0) +
                                                      0.6 * share_in(from, g, 2 / 90.0));
            floor_column[g] += variance > 0 ? 2 * column[g] : 0;
        }
        double along = dot(column, wanted, GROUPS);
        for (size_t g = 0; g < GROUPS; g++)
            product[g] += variance * along * column[g];
    }
    assert_true(irfs.pulses[0].floor_variance > 0 && fabs(product[GROUPS / 2]) > 2);

    irf_noise_weigh(problem, &model, scales);
    irf_noise_whiten(problem, product, 1);
    irf_noise_whiten_back(problem, product);
    for (size_t g = 0; g < GROUPS; g++)
        assert_near(product[g], wanted[g], 1e-8);
    problem_free(problem);
    free(problem);
    measured_irfs_free(&irfs);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(formulas), cmocka_unit_test(measured),
        cmocka_unit_test(the_filter_inverts_the_covariance_of_the_residuals)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
