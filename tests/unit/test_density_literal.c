/* Against the paper's formula as it is printed: sort, weight by w(i/n), sum. */
#include "tests/unit/unit.h"

#include <gsl/gsl_randist.h>
#include <gsl/gsl_sort.h>

#include "common/memory.h"
#include "daemon/acquire/ingest.h"
#include "daemon/estimate/density/photon_law.h"
#include "daemon/estimate/estimator.h"
#include "daemon/settings/settings.h"

enum {
    PHOTONS_MAX = 5000,
    FREQUENCIES = 400,
};
static const double BIN_NS = 0.025;

/* The probability of k photons, up to a factor. */
static long double photon_odds(const struct photon_law_config *law, double mu, size_t k)
{
    if (law->kind == LAW_TABLE)
        return k < law->probabilities.count ? law->probabilities.values[k] : 0;
    return law->kind == LAW_POISSON ? gsl_ran_poisson_pdf(k, mu) : pow(mu / (1 + mu), (double)k);
}

/* 1 / M'(M^-1(1 - u)) from the series of M, by bisection. */
static double literal_weight(const long double *odds, size_t count, double u)
{
    long double total = 0, low = 0, high = 1, slope = 0;
    for (size_t k = 1; k < count; k++)
        total += odds[k];
    for (int round = 0; round < 60; round++) {
        long double middle = (low + high) / 2, value = 0;
        slope = 0;
        for (size_t k = count; k-- > 0;) {
            slope = slope * middle + value;
            value = value * middle + (k > 0 ? odds[k] : 0);
        }
        *(value < (1 - u) * total ? &low : &high) = middle;
    }
    return (double)(total / slope);
}

static void weights_of_bins_are_sums_over_their_ranks(void **state)
{
    (void)state;
    const double counts[] = {0, 1, 300, 0, 0, 2, 41, 1100, 7, 1, 0, 90, 3, 0};
    const struct {
        struct photon_law_config law;
        double mu;
    } cases[] = {{{.kind = LAW_POISSON}, 1e-7},
                 {{.kind = LAW_POISSON}, 0.166},
                 {{.kind = LAW_POISSON}, 6},
                 {{.kind = LAW_GEOMETRIC}, 1e-7},
                 {{.kind = LAW_GEOMETRIC}, 1.5},
                 {{LAW_TABLE, {.count = 2, .values = {0.5, 0.5}}}, 0.5},
                 {{LAW_TABLE, {.count = 5, .values = {0.2, 0.05, 0.3, 0, 0.45}}}, 2.45}};
    for (size_t c = 0; c < LENGTH(cases); c++) {
        long double odds[70];
        for (size_t k = 0; k < LENGTH(odds); k++)
            odds[k] = photon_odds(&cases[c].law, cases[c].mu, k);
        double weights[LENGTH(counts)];
        double n = photon_law_weights(&cases[c].law, cases[c].mu, counts, LENGTH(counts), weights);
        double rank = 0;
        for (size_t k = 0; k < LENGTH(counts); k++) {
            double mean = counts[k] > 0 ? 0 : literal_weight(odds, LENGTH(odds), rank / n);
            for (int i = 0; i < (int)counts[k]; i++)
                mean += literal_weight(odds, LENGTH(odds), ++rank / n) / counts[k];
            assert_near(weights[k] / mean, 1, 1e-10);
        }
    }
}

/* A lone photon among 10^12 has the weight of its rank, and all weights have a mean of 1. */
static void weights_keep_their_precision(void **state)
{
    (void)state;
    const double counts[] = {4e11, 1, 6e11 - 2, 1};
    const struct photon_law_config poisson = {.kind = LAW_POISSON};
    for (int decade = -12; decade <= 0; decade++) {
        double mu = pow(10, decade), p = -expm1(-mu), weights[LENGTH(counts)];
        double n = photon_law_weights(&poisson, mu, counts, LENGTH(counts), weights);
        assert_near(weights[1], p / (mu * (1 - p * (4e11 + 1) / n)), 1e-13);
        assert_near(weights[3], expm1(mu) / mu, 1e-13);
        assert_near((counts[0] * weights[0] + counts[2] * weights[2]) / n, 1, 1e-11);
    }
}

static void draw_first_photons(gsl_rng *random, double mu, size_t n, uint32_t *words, double *t_ns)
{
    const struct record_format *format = record_format_by_type(0x00010307);
    for (size_t i = 0; i < n;) {
        double first_ns = INFINITY;
        for (unsigned photons = gsl_ran_poisson(random, mu); photons > 0; photons--)
            first_ns = fmin(first_ns, gsl_ran_gamma(random, 1.5, 2));
        if (isfinite(first_ns)) {
            unsigned bin = (unsigned)(first_ns / BIN_NS);
            words[i] = record_encode(format, (struct event){EVENT_PHOTON, 0, bin, 0});
            t_ns[i++] = (bin + 0.5) * BIN_NS;
        }
    }
}

static void expect_literal_trig(const struct density *density, double mu, double kappa, size_t n,
                                const double *sorted_ns)
{
    double span_ns = density->dt_ns * (double)density->points;
    double cosines[FREQUENCIES] = {0}, sines[FREQUENCIES] = {0};
    for (size_t i = 1; i <= n; i++) {
        double w = -expm1(-mu) / (mu * (1 + expm1(-mu) * (double)i / (double)n));
        for (int j = 0; j < FREQUENCIES; j++) {
            cosines[j] += w * cos(2 * M_PI * j * sorted_ns[i - 1] / span_ns) / (double)n;
            sines[j] += w * sin(2 * M_PI * j * sorted_ns[i - 1] / span_ns) / (double)n;
        }
    }
    double penalty = kappa * (2 * cosh(mu) - 2) / (mu * mu) / (double)n;
    double criterion = 0, least = 0;
    int chosen = 0;
    for (int j = 1; j < FREQUENCIES && 2 * j + 1 <= fmin((double)n, span_ns / BIN_NS); j++) {
        criterion += 2 * penalty - 2 * (cosines[j] * cosines[j] + sines[j] * sines[j]);
        chosen = criterion < least ? j : chosen;
        least = fmin(least, criterion);
    }
    assert_near(density->model, 2 * chosen + 1, 0);
    assert_true(sorted_ns[n - 1] < span_ns);
    for (size_t k = 0; k < density->points; k++) {
        double phase = 2 * M_PI * (density->t0_ns + (double)k * density->dt_ns) / span_ns;
        double sum = cosines[0];
        for (int j = 1; j <= chosen; j++)
            sum += 2 * (cosines[j] * cos(j * phase) + sines[j] * sin(j * phase));
        assert_near(density->values[k], sum / span_ns, 1e-12);
    }
}

static void the_estimate_is_literal_however_the_photons_are_split(void **state)
{
    (void)state;
    static uint32_t words[PHOTONS_MAX];
    static double t_ns[PHOTONS_MAX];
    static struct settings settings;
    static struct result result;
    settings_defaults(&settings);
    settings.estimate.density.method = DENSITY_TRIG;
    settings.estimate.irf.model = IRF_NONE;
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    for (unsigned round = 0; round < 12; round++) {
        double mu = settings.estimate.pileup.mu = 0.01 * pow(300, gsl_rng_uniform(random));
        size_t n = 200 + gsl_rng_uniform_int(random, PHOTONS_MAX - 200);
        draw_first_photons(random, mu, n, words, t_ns);
        gsl_sort(t_ns, 1, n);

        struct ingest *ingest = ingest_create();
        struct estimator *estimator = estimator_create();
        ingest_begin_stream(ingest,
                            &(struct stream_info){.records = record_format_by_type(0x00010307),
                                                  .tick_ns = 100,
                                                  .bin_ps = BIN_NS * 1e3});
        for (size_t done = 0; done < n;) {
            size_t count = 1 + gsl_rng_uniform_int(random, 1UL << round);
            count = count < n - done ? count : n - done;
            done += ingest_block(ingest, &(struct block){.words = words + done, .count = count});
            if (done < n && gsl_rng_uniform(random) * 1000 > (double)count)
                continue;
            struct snapshot snapshot;
            ingest_snapshot(ingest, whole_decay(0), &snapshot);
            snapshot.from_arrivals = true; /* as in the paper: no background and no delay */
            estimator_update(estimator, &settings.estimate, &snapshot, NULL, done == n, &result);
            snapshot_free(&snapshot);
        }
        expect_literal_trig(&result.density, mu, settings.estimate.density.kappa, n, t_ns);
        estimator_destroy(estimator);
        ingest_destroy(ingest);
    }
    gsl_rng_free(random);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(weights_of_bins_are_sums_over_their_ranks),
        cmocka_unit_test(weights_keep_their_precision),
        cmocka_unit_test(the_estimate_is_literal_however_the_photons_are_split),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
