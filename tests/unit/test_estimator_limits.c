/* Both ends of the range of every number that the estimator reads, under every model. */
#include "tests/unit/unit.h"

#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "daemon/settings/option.h"
#include "tests/unit/first_photons.h"

enum scene {
    SCENE_LIVE,      /* the only one with no measured IRF */
    SCENE_HISTOGRAM, /* no period and no pulse count */
    SCENE_NO_PULSE_COUNT,
    SCENE_ARRIVALS,
    SCENES
};

/* Without these, the models that need them would be refused. */
static const char *const COMPANIONS[][2] = {
    {"irf.tau_ns", "0.1"},         {"irf.nu_per_ns", "5"},
    {"irf.tau_per_ns", "9"},       {"pileup.mu", "3"},
    {"pileup.dead_time_ns", "30"}, {"fit.components", "2"},
    {"pileup.model", "auto"},      {"pileup.probabilities", "0.5, 0.3, 0.2"}};

static void survive(const struct bench *bench, const struct settings *settings, enum scene scene)
{
    double counts[BINS];
    for (size_t k = 0; k < BINS; k++)
        counts[k] = round(2 + 1e3 * gsl_ran_gaussian_pdf(((double)k + 0.5) * BIN_NS - 3, 0.1));
    struct irf_curve irf = {.bins = BINS, .counts = counts, .bin_ns = BIN_NS};
    if (!isnan(settings->irf_file.bin_ps))
        irf.bin_ns = settings->irf_file.bin_ps / 1000;
    struct snapshot snapshot = bench->snapshot;
    snapshot.from_arrivals = scene == SCENE_ARRIVALS;
    if (scene != SCENE_LIVE)
        snapshot.pulses = 0;
    if (scene == SCENE_HISTOGRAM || scene == SCENE_ARRIVALS)
        snapshot.period_ns = 0;

    struct estimator *estimator = estimator_create();
    struct result result;
    estimator_update(estimator, &settings->estimate, &snapshot, scene != SCENE_LIVE ? &irf : NULL,
                     true, &result);
    if (result.lifetime.component_count > 0)
        assert_true(result.lifetime.mean_ns > 0 && isfinite(result.lifetime.mean_err_ns));
    else
        assert_true(result.warnings.count > 0);
    estimator_destroy(estimator);
}

/* Live, and in one of the other scenes. Returns whether the settings were accepted. */
static bool try_value(const struct bench *bench, const struct option_spec *number, double value,
                      const struct option_spec *choice, const char *word)
{
    struct settings *settings = duplicate(&bench->settings, 1, sizeof *settings);
    struct notice error = {0};
    char text[32];
    snprintf(text, sizeof text, "%.17g", value);
    printf("%s=%s %s=%s\n", number->key, text, choice->key, word);
    fflush(stdout);
    assert_true(settings_set(settings, number->key, text, &error));
    assert_true(settings_set(settings, choice->key, word, &error));
    bool accepted = settings_check(settings, &error);
    assert_true(accepted || strchr(error.text, '.'));
    if (accepted) {
        survive(bench, settings, SCENE_LIVE);
        survive(bench, settings, 1 + gsl_rng_uniform_int(bench->random, SCENES - 1));
    }
    free(settings);
    return accepted;
}

static bool belongs_to_estimator(const struct option_spec *option)
{
    return option_in_section(option, "irf") ||
           option->offset - offsetof(struct settings, estimate) < sizeof(struct estimate_config);
}

/* The choice that most decides how a number is used: the first of its section. */
static const struct option_spec *choice_for(const struct option_spec *number)
{
    const struct option_spec *option;
    for (size_t i = 0; (option = option_at(i)); i++) {
        if (option->type == OPTION_CHOICE && strcmp(option->key, "irf.format") != 0 &&
            strncmp(option->key, number->key, strcspn(number->key, ".") + 1) == 0)
            return option;
    }
    return option_by_key("density.method");
}

static void every_end_is_refused_or_survived(void **state)
{
    (void)state;
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
    assert_int_equal(setrlimit(RLIMIT_DATA, &(struct rlimit){256 << 20, 256 << 20}), 0);
#endif
    struct bench *bench = bench_create();
    shine(bench, 2000, 2, 2);
    struct notice error;
    for (size_t i = 0; i < LENGTH(COMPANIONS); i++)
        assert_true(settings_set(&bench->settings, COMPANIONS[i][0], COMPANIONS[i][1], &error));

    size_t accepted = 0;
    const struct option_spec *number;
    for (size_t i = 0; (number = option_at(i)); i++) {
        if (!belongs_to_estimator(number) || !(number->min < number->max))
            continue;
        const struct option_spec *choice = choice_for(number);
        for (const char *const *word = choice->choices; *word; word++)
            accepted += try_value(bench, number, number->min, choice, *word) +
                        try_value(bench, number, number->max, choice, *word);
    }
    assert_true(accepted > 150);
    bench_destroy(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_end_is_refused_or_survived)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
