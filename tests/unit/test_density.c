/* The density from observations whose counts follow from a closed form. */
#include "tests/unit/unit.h"

#include <gsl/gsl_randist.h>

#include "common/memory.h"
#include "daemon/estimate/density/density.h"
#include "daemon/settings/settings.h"

enum {
    BINS = 2000,
    METHODS = DENSITY_WAVELET + 1,
};
static const double PERIOD_NS = 25, DELAY_NS = 2, SIGMA_NS = 0.1, DARK_SHARE = 0.05;

struct bench {
    gsl_rng *random;
    struct settings settings;
    struct density_estimator *estimator;
    double counts[BINS], exposure[BINS];
    struct observation observation;
    struct density density;
    struct notices warnings;
};

static int set_up(void **state)
{
    struct bench *bench = *state = allocate(1, sizeof *bench);
    bench->random = gsl_rng_alloc(gsl_rng_mt19937);
    bench->estimator = density_estimator_create();
    settings_defaults(&bench->settings);
    return 0;
}

static int tear_down(void **state)
{
    struct bench *bench = *state;
    gsl_rng_free(bench->random);
    density_estimator_destroy(bench->estimator);
    free(bench);
    return 0;
}

/* The survival function of an exponential lifetime plus a Gaussian. */
static double later_than(double t_ns, double tau_ns)
{
    double z = (t_ns - DELAY_NS) / SIGMA_NS, s = SIGMA_NS / tau_ns;
    return (erfc(z / M_SQRT2) + (z > -8 ? exp(s * s / 2 - z * s) * erfc((s - z) / M_SQRT2) : 0)) /
           2;
}

static void observe(struct bench *bench, double tau_ns, double photons)
{
    double bin_ns = PERIOD_NS / BINS;
    for (size_t k = 0; k < BINS; k++) {
        double rate = DARK_SHARE / BINS;
        for (int pulse = 0; pulse * PERIOD_NS < 20 * tau_ns; pulse++) {
            double t_ns = (double)k * bin_ns + pulse * PERIOD_NS;
            rate += later_than(t_ns, tau_ns) - later_than(t_ns + bin_ns, tau_ns);
        }
        bench->exposure[k] = photons * (1 + 0.5 * cos(0.01 * (double)k));
        bench->counts[k] = gsl_ran_poisson(bench->random, fmin(4e9, rate * bench->exposure[k]));
    }
    bench->observation = (struct observation){
        .bins = BINS,
        .bin_ns = bin_ns,
        .period_ns = PERIOD_NS,
        .end_bin = BINS,
        .counts = bench->counts,
        .exposure = bench->exposure,
        .pileup = PILEUP_DEAD_TIME,
        .law = &bench->settings.estimate.pileup.law,
        .response = {.model = IRF_GAUSSIAN, .delay_ns = DELAY_NS, .sigma_ns = SIGMA_NS},
        .background = DARK_SHARE / BINS,
        .mean_lifetime_ns = tau_ns,
        .longest_lifetime_ns = tau_ns,
    };
}

static void estimate(struct bench *bench, int method, bool reselect)
{
    bench->settings.estimate.density.method = method;
    bench->warnings.count = 0;
    density_estimate(bench->estimator, &bench->settings.estimate.density, &bench->observation,
                     reselect, &bench->density, &bench->warnings);
}

static double moment(const struct density *density, int order)
{
    double sum = 0;
    for (size_t k = 0; k < density->points; k++)
        sum += density->values[k] * pow(density->t0_ns + (double)k * density->dt_ns, order);
    return sum * density->dt_ns;
}

static double true_cell(const struct density *density, size_t k, double tau_ns)
{
    return exp(-(double)k * density->dt_ns / tau_ns) * -expm1(-density->dt_ns / tau_ns) /
           density->dt_ns;
}

static void every_method_undoes_exposure_background_and_wrap_around(void **state)
{
    struct bench *bench = *state;
    const double taus_ns[] = {1, 4, 15, 60};
    for (size_t t = 0; t < LENGTH(taus_ns); t++) {
        observe(bench, taus_ns[t], 1e8);
        /* The converter's ends are dead, and what they hold must not count. */
        bench->observation.first_bin = 30;
        bench->observation.end_bin = BINS - 50;
        bench->counts[10] = bench->counts[BINS - 10] = 1e9;
        for (int method = 0; method < METHODS; method++) {
            estimate(bench, method, true);
            assert_near(moment(&bench->density, 0), 1, 0.015);
            assert_near(moment(&bench->density, 1) / taus_ns[t], 1, 0.01);
        }
    }
}

static void smooth_sharpens_from_30_photons_to_ten_billion(void **state)
{
    struct bench *bench = *state;
    const double taus_ns[] = {0.3, 2.54, 10}, photons[] = {30, 1e4, 1e7, 1e10};
    for (size_t t = 0; t < LENGTH(taus_ns); t++) {
        for (size_t n = 0; n < LENGTH(photons); n++) {
            observe(bench, taus_ns[t], photons[n]);
            estimate(bench, DENSITY_SMOOTH, true);
            assert_near(moment(&bench->density, 0), 1, 1e-3);
            double error = 0;
            for (size_t k = 0; k < bench->density.points; k++)
                error += fabs(bench->density.values[k] - true_cell(&bench->density, k, taus_ns[t]));
            assert_near(error * bench->density.dt_ns, 0, 3e-4 + 6 / sqrt(photons[n]));
        }
    }
}

static void the_band_holds_the_truth_and_is_not_vast(void **state)
{
    struct bench *bench = *state;
    const int repeats = 100;
    double held = 0, width = 0, squares = 0;
    for (int repeat = 0; repeat < repeats; repeat++) {
        observe(bench, 2.54, 1e4);
        estimate(bench, DENSITY_SMOOTH, true);
        const struct density *density = &bench->density;
        size_t k = (size_t)(6 / density->dt_ns);
        double truth = true_cell(density, k, 2.54);
        held += density->lower[k] <= truth && truth <= density->upper[k];
        width += (density->upper[k] - density->lower[k]) / repeats;
        squares += pow(density->values[k] - truth, 2) / repeats;
    }
    assert_true(held >= 0.88 * repeats);
    assert_true(width < 2 * 3.92 * sqrt(squares));
}

static void an_update_keeps_the_model_and_follows_the_counts(void **state)
{
    struct bench *bench = *state;
    for (int method = 0; method < METHODS; method++) {
        observe(bench, 2.5, 1e6);
        estimate(bench, method, true);
        double model = bench->density.model;
        observe(bench, 2, 1e8);
        estimate(bench, method, false);
        assert_near(bench->density.model, model, 0);
        assert_near(moment(&bench->density, 1), 2, 0.03);
        estimate(bench, method, true);
        assert_true(bench->density.model != model || method == DENSITY_WAVELET);
    }
}

static void no_signal_gives_no_density_and_says_so(void **state)
{
    struct bench *bench = *state;
    observe(bench, 2.54, 1e6);
    for (size_t k = 0; k < BINS; k++)
        bench->counts[k] = gsl_ran_poisson(bench->random, bench->exposure[k] * DARK_SHARE / BINS);
    for (int method = 0; method < METHODS; method++) {
        estimate(bench, method, true);
        assert_int_equal(bench->density.points, 0);
        assert_non_null(notices_find(&bench->warnings, "no-density"));
    }
}

static double anywhere(gsl_rng *random, double low, double high)
{
    return low * pow(high / low, gsl_rng_uniform(random));
}

static double perhaps(gsl_rng *random, double value, double otherwise)
{
    return gsl_rng_uniform_int(random, 3) ? value : otherwise;
}

/* Counts, instrument and settings that have nothing to do with each other. */
static void scramble(struct bench *bench)
{
    gsl_rng *random = bench->random;
    struct observation *o = &bench->observation;
    static double mass[50];
    for (size_t k = 0; k < LENGTH(mass); k++)
        mass[k] = (k % 2 ? 3.0 : -1.0) / (int)LENGTH(mass);
    o->bins = (size_t)anywhere(random, 1, BINS);
    o->from_arrivals = gsl_rng_uniform_int(random, 3) == 0;
    o->first_bin = o->from_arrivals ? 0 : gsl_rng_uniform_int(random, o->bins / 4 + 1);
    o->end_bin = o->bins - (o->from_arrivals ? 0 : gsl_rng_uniform_int(random, o->bins / 4 + 1));
    double span_ns = (double)o->bins * o->bin_ns;
    o->period_ns = o->from_arrivals ? 0 : perhaps(random, span_ns * anywhere(random, 0.01, 30), 0);
    double level = anywhere(random, 1e-3, 1e9), fall = anywhere(random, 1e-4, 3);
    size_t peak = gsl_rng_uniform_int(random, o->bins);
    for (size_t k = 0; k < o->bins; k++) {
        bench->counts[k] =
            gsl_ran_poisson(random, level * exp(-fall * fabs((double)k - (double)peak)));
        bench->exposure[k] = bench->counts[k] > 0 ? 1 : perhaps(random, 1, 0);
    }
    o->pileup = gsl_rng_uniform_int(random, 2) ? PILEUP_FIRST_PHOTON : PILEUP_NONE;
    o->mu = anywhere(random, 1e-12, 30);
    o->background = o->from_arrivals ? 0 : perhaps(random, level * anywhere(random, 1e-6, 2), 0);
    o->longest_lifetime_ns = perhaps(random, span_ns * anywhere(random, 1e-4, 100), NAN);
    o->mean_lifetime_ns = o->longest_lifetime_ns;
    o->delay_fitted = o->width_fitted = o->poor_fit = gsl_rng_uniform_int(random, 2);
    double width_ns = span_ns * anywhere(random, 1e-7, 1e3);
    o->response = (struct response){
        .model = IRF_NONE + gsl_rng_uniform_int(random, IRF_BIEXPONENTIAL),
        .delay_ns = perhaps(random, span_ns * gsl_ran_cauchy(random, 0.3), 0),
        .sigma_ns = width_ns,
        .tau_ns = width_ns,
        .alpha = 2,
        .beta = 1,
        .nu_per_ns = 1 / width_ns,
        .tau_per_ns = 2 / width_ns,
        .mass = mass,
        .bins = LENGTH(mass),
        .bin_ns = width_ns / 10,
        .photons = anywhere(random, 1, 1e6),
    };
    struct density_config *config = &bench->settings.estimate.density;
    config->points = (int64_t)anywhere(random, 2, 2000);
    config->end_ns = perhaps(random, NAN, span_ns * anywhere(random, 1e-4, 100));
    config->dimension = perhaps(random, NAN, round(anywhere(random, 1, 65536)));
    config->cutoff_per_ns = perhaps(random, NAN, anywhere(random, 1e-12, 1e6));
    config->poly_degree = (int64_t)gsl_rng_uniform_int(random, POLY_DEGREE_MAX + 1);
    config->wavelet_moments = 1 + (int64_t)gsl_rng_uniform_int(random, 10);
}

static void nonsense_gives_finite_numbers_or_a_warning(void **state)
{
    struct bench *bench = *state;
    observe(bench, 2.54, 1);
    for (int round = 0; round < 200; round++) {
        scramble(bench);
        int method = round % 2 ? DENSITY_SMOOTH : 1 + round / 2 % (METHODS - 1);
        for (int update = 0; update < 2; update++) {
            estimate(bench, method, update == 0);
            const struct density *density = &bench->density;
            assert_true((density->points == 0) == !!notices_find(&bench->warnings, "no-density"));
            assert_true(density->points == 0 ||
                        (isfinite(moment(density, 1) + density->model) && density->dt_ns > 0));
            for (size_t k = 0; k < density->points && method == DENSITY_SMOOTH; k++)
                assert_true(0 <= density->lower[k] && density->lower[k] <= density->values[k] &&
                            density->values[k] <= density->upper[k]);
            scramble(bench);
        }
    }
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        TEST(every_method_undoes_exposure_background_and_wrap_around),
        TEST(smooth_sharpens_from_30_photons_to_ten_billion),
        TEST(the_band_holds_the_truth_and_is_not_vast),
        TEST(an_update_keeps_the_model_and_follows_the_counts),
        TEST(no_signal_gives_no_density_and_says_so),
        TEST(nonsense_gives_finite_numbers_or_a_warning),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
