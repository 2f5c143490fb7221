/* Random histograms of any shape, one after another through the same estimator. */
#include "tests/unit/unit.h"

#include <gsl/gsl_randist.h>

#include "common/memory.h"
#include "daemon/estimate/estimator.h"
#include "daemon/settings/settings.h"

enum {
    CASES = 40
};

static double between(gsl_rng *random, double low, double high)
{
    return exp(gsl_ran_flat(random, log(low), log(high)));
}

static bool chance(gsl_rng *random, double probability)
{
    return gsl_rng_uniform(random) < probability;
}

/* Pulses, evenly spaced or not, on a background, with spikes, holes and dead ends. */
static void draw_shape(gsl_rng *random, size_t bins, double *means)
{
    double length = (double)bins;
    double background = chance(random, 0.3) ? 0 : between(random, 1e-3, 1e3);
    for (size_t k = 0; k < bins; k++)
        means[k] = background;
    int pulses = (int)between(random, 1, chance(random, 0.2) ? 100 : 5);
    bool even = chance(random, 0.5);
    double start = 0, width = 0, tau = 0, height = 0;
    for (int pulse = 0; pulse < pulses; pulse++) {
        start += length / pulses;
        if (pulse == 0 || !even) {
            start = gsl_ran_flat(random, -0.05, 1) * length / (even ? pulses : 1);
            width = between(random, 0.05, 10);
            tau = between(random, 0.2, length);
            height = between(random, 1, 1e6);
        }
        for (size_t k = 0; k < bins; k++) {
            double since = (double)k - start;
            means[k] += height * exp(-fmax(since, 0) / tau) * erfc(-since / width);
        }
    }
    while (chance(random, 0.5))
        means[gsl_rng_uniform_int(random, bins)] =
            chance(random, 0.3) ? 0 : between(random, 1, 1e7);
    size_t first = chance(random, 0.3) ? gsl_rng_uniform_int(random, bins / 4 + 1) : 0;
    size_t end = bins - (chance(random, 0.3) ? gsl_rng_uniform_int(random, bins / 4 + 1) : 0);
    for (size_t k = 0; k < bins; k++)
        means[k] = k >= first && k < end ? means[k] : 1e-2 * chance(random, 0.1);
}

static void draw_settings(gsl_rng *random, double span_ns, struct estimate_config *config)
{
    const enum irf_model models[] = {IRF_AUTO, IRF_AUTO, IRF_AUTO, IRF_NONE, IRF_TAILED};
    config->irf.model = models[gsl_rng_uniform_int(random, LENGTH(models))];
    config->irf.reference_tau_ns = chance(random, 0.2) ? between(random, 1e-3, span_ns) : NAN;
    config->fit.rise = chance(random, 0.1) ? PRESENT_ALWAYS : PRESENT_IF_SHOWN;
    config->fit.components = chance(random, 0.2) ? 2 : NAN;
    config->fit.start_ns = chance(random, 0.15) ? gsl_ran_flat(random, 0, span_ns) : NAN;
    config->pileup.mu = chance(random, 0.2) ? between(random, 0.01, 5) : NAN;
    config->density.method = (enum density_method)gsl_rng_uniform_int(random, DENSITY_WAVELET + 1);
    struct number_list *edges = &config->fit.gate_edges_ns;
    edges->count = chance(random, 0.2) ? 1 + gsl_rng_uniform_int(random, LASERS_MAX) : 0;
    for (size_t i = 0; i < edges->count; i++)
        edges->values[i] = ((double)i + gsl_rng_uniform(random)) * span_ns / (double)edges->count;
}

static void check_lifetime(const struct lifetime *lifetime, const struct notices *warnings)
{
    if (lifetime->component_count == 0) {
        assert_int_equal(notices_worst(warnings), SEVERITY_FAILURE);
        return;
    }
    double mean_ns = 0;
    double height = 0;
    double size_ns = 0;
    for (const struct component *at = lifetime->components;
         at < lifetime->components + lifetime->component_count; at++) {
        mean_ns += at->fraction * at->tau_ns;
        size_ns += fabs(at->fraction) * at->tau_ns;
        height += at->amplitude;
    }
    assert_true(lifetime->mean_ns > 0 && isfinite(lifetime->mean_err_ns) && height > -1e-6);
    assert_near(mean_ns, lifetime->mean_ns, 3e-3 * size_ns);
}

static void check_result(const struct result *result)
{
    check_lifetime(&result->lifetime, &result->warnings);
    uint64_t photons = 0;
    for (size_t i = 0; i < result->gate_count; i++) {
        check_lifetime(&result->gates[i].lifetime, &result->gates[i].warnings);
        assert_true(result->gates[i].start_ns < result->gates[i].end_ns);
        photons += result->gates[i].photons;
    }
    assert_int_equal(photons, result->gate_count > 0 ? result->photons : 0);
}

static void try_case(gsl_rng *random, struct estimate_config *config)
{
    size_t bins = (size_t)between(random, chance(random, 0.1) ? 1 : 60, 1500);
    double *means = allocate(2 * bins, sizeof *means);
    struct snapshot snapshot = {.bins = bins,
                                .counts = allocate(bins, sizeof(uint64_t)),
                                .bin_ns = between(random, 0.004, 1)};
    struct irf_curve irf = {.bins = bins, .counts = means + bins, .bin_ns = snapshot.bin_ns};
    double span_ns = (double)bins * snapshot.bin_ns;
    snapshot.period_ns =
        chance(random, 0.3) ? 0 : span_ns * (chance(random, 0.6) ? 1 : between(random, 0.1, 3));
    draw_settings(random, span_ns, config);
    draw_shape(random, bins, irf.counts);
    for (size_t k = 0; k < bins; k++)
        irf.counts[k] = gsl_ran_poisson(random, irf.counts[k]);
    bool measured = chance(random, 0.4);

    struct estimator *estimator = estimator_create();
    for (int update = 0; update < 3; update++) {
        if (update != 1)
            draw_shape(random, bins, means);
        for (size_t k = 0; k < bins; k++) {
            uint64_t more = gsl_ran_poisson(random, means[k]);
            snapshot.counts[k] += more;
            snapshot.photons += more;
        }
        struct result result;
        estimator_update(estimator, config, &snapshot, measured ? &irf : NULL, false, &result);
        check_result(&result);
    }
    estimator_destroy(estimator);
    free(snapshot.counts);
    free(means);
}

static void every_result_holds_together(void **state)
{
    (void)state;
    struct settings *settings = allocate(1, sizeof *settings);
    settings_defaults(settings);
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    for (unsigned seed = 1; seed <= CASES; seed++) {
        gsl_rng_set(random, seed);
        try_case(random, &settings->estimate);
    }
    gsl_rng_free(random);
    free(settings);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_result_holds_together)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
