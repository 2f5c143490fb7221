/* Estimators in several threads at once, as a host program of the library runs them. */
#include "tests/unit/unit.h"

#include <pthread.h>

#include "tests/unit/first_photons.h"

enum {
    THREADS = 4,
    ROUNDS = 60
};

struct job {
    const struct bench *bench;
    double sums[ROUNDS];
};

/* Each round has another number of points, so that FFTW has to plan anew. */
static void *estimate(void *argument)
{
    struct job *job = argument;
    struct estimate_config config = job->bench->settings.estimate;
    struct estimator *estimator = estimator_create();
    for (int round = 0; round < ROUNDS; round++) {
        config.density.method = round <= DENSITY_WAVELET ? round : DENSITY_SINC + round % 2;
        config.density.points = 50 + 37 * round;
        struct result result;
        estimator_update(estimator, &config, &job->bench->snapshot, NULL, false, &result);
        for (size_t k = 0; k < result.density.points; k++)
            job->sums[round] += result.density.values[k] * result.density.dt_ns;
    }
    estimator_destroy(estimator);
    return NULL;
}

static void threads_give_what_one_gives_alone(void **state)
{
    (void)state;
    struct bench *bench = bench_create();
    shine(bench, 5000, 2, 2);
    struct job jobs[THREADS + 1];
    pthread_t threads[THREADS];
    for (size_t i = 0; i <= THREADS; i++)
        jobs[i] = (struct job){.bench = bench};
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, estimate, &jobs[i]), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    estimate(&jobs[THREADS]);
    for (size_t round = 0; round < ROUNDS; round++) {
        assert_near(jobs[THREADS].sums[round], 1, 0.2);
        for (size_t i = 0; i < THREADS; i++)
            assert_near(jobs[i].sums[round], jobs[THREADS].sums[round], 1e-9);
    }
    bench_destroy(bench);
}

static void an_error_in_gsl_does_not_end_the_program(void **state)
{
    (void)state;
    assert_null(gsl_ran_discrete_preproc(0, NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(threads_give_what_one_gives_alone),
        cmocka_unit_test(an_error_in_gsl_does_not_end_the_program),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
