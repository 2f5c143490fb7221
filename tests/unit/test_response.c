#include "tests/unit/unit.h"

#include <complex.h>

#include "common/memory.h"
#include "daemon/estimate/response.h"

enum {
    CELLS = 20000
};

static const double MASS[] = {0, 0.1, 0.6, 0.3, 0, 0};
static const struct response RESPONSES[] = {
    {.model = IRF_GAUSSIAN, .delay_ns = 2, .sigma_ns = 0.3},
    {.model = IRF_EXPONENTIAL, .delay_ns = -1, .tau_ns = 0.4},
    {.model = IRF_BIEXPONENTIAL,
     .alpha = 0.961,
     .beta = 0.941,
     .nu_per_ns = 5.74,
     .tau_per_ns = 5.89},
    {.model = IRF_MEASURED, .delay_ns = 0.7, .mass = MASS, .bins = LENGTH(MASS), .bin_ns = 0.001},
};

/* The mean and the transform have formulas of their own; the masses must sum to the same. */
static void masses_mean_and_transform_describe_one_law(void **state)
{
    (void)state;
    static double masses[CELLS];
    for (size_t r = 0; r < LENGTH(RESPONSES); r++) {
        double from_ns = 0, to_ns = 0, total = 0, mean_ns = 0;
        response_support(&RESPONSES[r], &from_ns, &to_ns);
        double step_ns = (to_ns - from_ns) / CELLS;
        response_masses(&RESPONSES[r], from_ns, step_ns, CELLS, masses);
        double complex transform = 0;
        for (size_t k = 0; k < CELLS; k++) {
            double t_ns = from_ns + ((double)k + 0.5) * step_ns;
            total += masses[k];
            mean_ns += masses[k] * t_ns;
            transform += masses[k] * cexp(-3 * I * t_ns);
        }
        assert_near(total, 1, 1e-11);
        assert_near(mean_ns, response_mean_ns(&RESPONSES[r]), 1e-6);
        assert_near(cabs(transform - response_transform(&RESPONSES[r], 3)), 0, 1e-6);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(masses_mean_and_transform_describe_one_law),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
