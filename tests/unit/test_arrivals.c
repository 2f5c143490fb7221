#include "tests/unit/unit.h"

#include <stdlib.h>

#include "daemon/acquire/arrivals.h"

enum {
    PHOTONS = 1000
};

static int ascending(const void *one, const void *other)
{
    return *(const int *)one - *(const int *)other;
}

static void ranks_and_quantiles_are_those_of_the_sorted_sample(void **state)
{
    (void)state;
    unsigned seed = 1;
    int sample[PHOTONS];
    struct arrivals arrivals = {0};
    for (size_t i = 0; i < PHOTONS; i++) {
        sample[i] = rand_r(&seed) % (1 + rand_r(&seed) % 3000);
        arrivals_insert(&arrivals, (size_t)sample[i], 1);
    }
    qsort(sample, PHOTONS, sizeof *sample, ascending);
    for (size_t i = 0; i < PHOTONS; i++) {
        assert_int_equal(arrivals_quantile(&arrivals, ((double)i + 0.5) / PHOTONS), sample[i]);
        if (i == 0 || sample[i - 1] < sample[i])
            assert_int_equal(arrivals_rank(&arrivals, (size_t)sample[i]), i);
    }
    assert_int_equal(arrivals_quantile(&arrivals, 0), sample[0]);
    assert_int_equal(arrivals_quantile(&arrivals, 1), sample[PHOTONS - 1]);
    assert_int_equal(arrivals_rank(&arrivals, SIZE_MAX), PHOTONS);
    arrivals_free(&arrivals);
}

static void removing_photons_is_a_subtraction(void **state)
{
    (void)state;
    struct arrivals all = {0}, old = {0};
    arrivals_insert(&all, 3, 1ULL << 40);
    arrivals_insert(&old, 3, 5);
    arrivals_insert(&old, 500, 1ULL << 41);
    arrivals_add(&all, &old);
    assert_int_equal(arrivals_quantile(&all, 0.5), 500);
    arrivals_subtract(&all, &old);
    assert_int_equal(all.photons, 1ULL << 40);
    assert_int_equal(arrivals_quantile(&all, 1), 3);
    arrivals_free(&all);
    arrivals_free(&old);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(ranks_and_quantiles_are_those_of_the_sorted_sample),
        cmocka_unit_test(removing_photons_is_a_subtraction),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
