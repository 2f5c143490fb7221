/* The estimator from one update to the next, and the exposure against a closed form. */
#include "tests/unit/unit.h"

#include "daemon/estimate/pileup/exposure.h"
#include "tests/unit/first_photons.h"

static struct lifetime lifetime_from(struct estimator *estimator, const struct bench *bench,
                                     bool reselect)
{
    struct result result;
    estimator_update(estimator, &bench->settings.estimate, &bench->snapshot, NULL, reselect,
                     &result);
    return result.lifetime;
}

static void warm_updates_agree_with_cold_ones(void **state)
{
    (void)state;
    struct bench *bench = bench_create();
    struct estimator *warm = estimator_create();
    struct estimator *cold = estimator_create();
    assert_int_equal(lifetime_from(warm, bench, false).component_count, 0);
    for (uint64_t pulses = 300; pulses < 100000; pulses *= 3) {
        shine(bench, pulses, 2, 2);
        struct lifetime expected = lifetime_from(cold, bench, true);
        struct lifetime found = lifetime_from(warm, bench, false);
        assert_near(found.mean_ns, expected.mean_ns, 0.1 * expected.mean_err_ns);
        assert_near(found.mean_ns, 2, 4 * found.mean_err_ns);
    }
    estimator_destroy(cold);
    estimator_destroy(warm);
    bench_destroy(bench);
}

static void the_number_of_components_waits_for_a_reselection(void **state)
{
    (void)state;
    struct bench *bench = bench_create();
    struct estimator *estimator = estimator_create();
    shine(bench, 2000, 2, 2);
    assert_int_equal(lifetime_from(estimator, bench, false).component_count, 1);
    shine(bench, 100000, 0.7, 2);
    assert_int_equal(lifetime_from(estimator, bench, false).component_count, 1);
    assert_int_equal(lifetime_from(estimator, bench, true).component_count, 2);
    estimator_destroy(estimator);
    bench_destroy(bench);
}

static void a_captured_irf_is_free_of_pileup(void **state)
{
    (void)state;
    struct bench *bench = bench_create();
    shine(bench, 200000, 0.1, 0.1);
    struct irf_curve irf;
    struct notice error;
    assert_true(irf_from_snapshot(&bench->settings.estimate, &bench->snapshot, &irf, &error));
    double total = 0;
    double moment_ns = 0;
    for (size_t k = 0; k < irf.bins; k++) {
        total += irf.counts[k];
        moment_ns += irf.counts[k] * ((double)k + 0.5) * irf.bin_ns;
    }
    assert_near(moment_ns / total, 3.1, 0.002);
    free(irf.counts);
    bench_destroy(bench);
}

static void first_photon_exposure_undoes_depletion_within_a_bin(void **state)
{
    (void)state;
    const double light[] = {0.001, 0.8, 0, 0.3};
    double before[LENGTH(light) + 1] = {0};
    for (size_t k = 0; k < LENGTH(light); k++)
        before[k + 1] = 1 - (1 - before[k]) * exp(-light[k]);
    double exposure[LENGTH(light)];
    size_t bins = LENGTH(light);
    exposure_first_photon(&(struct blinding){(double)bins, before[bins], bins, before}, 1,
                          exposure);
    for (size_t k = 0; k < LENGTH(light); k++)
        assert_near((before[k + 1] - before[k]) / exposure[k], light[k], 1e-5);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(warm_updates_agree_with_cold_ones),
        cmocka_unit_test(the_number_of_components_waits_for_a_reselection),
        cmocka_unit_test(a_captured_irf_is_free_of_pileup),
        cmocka_unit_test(first_photon_exposure_undoes_depletion_within_a_bin),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
