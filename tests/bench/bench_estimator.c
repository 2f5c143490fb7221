/* Times the estimator on one thread. Prints medians of CPU time as `name value unit`. */
#include <gsl/gsl_randist.h>
#include <gsl/gsl_sort.h>
#include <malloc.h>
#include <stdio.h>

#include "common/clock.h"
#include "common/memory.h"
#include "daemon/estimate/fit/figures.h"
#include "daemon/estimate/pileup/exposure.h"
#include "daemon/pipeline/offline.h"

enum {
    ROUNDS = 31,
    SAMPLED_PHOTONS = 300000,
};

static const double PERIOD_NS = 25, DEAD_NS = 86, MU = 0.5, CENTRE_NS = 2.5, SIGMA_NS = 0.085;
static const double DARK_SHARE = 0.01;

struct sample {
    const char *name;
    size_t count;
    double tau_ns[3], fractions[3];
};

static const struct sample ONE = {"one", 1, {2.54}, {1}};
static const struct sample THREE = {"three", 3, {0.3, 1.2, 4}, {0.2, 0.4, 0.4}};

struct scene {
    struct settings settings;
    struct offline *simulated; /* for its gaps */
    struct snapshot snapshot;
    struct irf_curve irf;
};

/* The share of an exponential, convolved with the IRF, that comes after `t_ns`. */
static double later_than(double t_ns, double tau_ns)
{
    double u = (t_ns - CENTRE_NS) / SIGMA_NS;
    double spread = SIGMA_NS / tau_ns;
    double tail = u > -30 ? exp(spread * (spread / 2 - u)) * erfc((spread - u) / M_SQRT2) : 0;
    return (erfc(u / M_SQRT2) + tail) / 2;
}

static double light_in(const struct sample *sample, double from_ns, double bin_ns)
{
    double light = DARK_SHARE * bin_ns / PERIOD_NS;
    for (size_t i = 0; i < sample->count; i++) {
        for (int pulse = 0; pulse < 6; pulse++) {
            double t_ns = from_ns + pulse * PERIOD_NS;
            light += (1 - DARK_SHARE) * sample->fractions[i] *
                     (later_than(t_ns, sample->tau_ns[i]) -
                      later_than(t_ns + bin_ns, sample->tau_ns[i]));
        }
    }
    return MU * light;
}

/* No simulator gives 10^10 photons in good time, so the counts are drawn from their means. */
static void draw_counts(struct snapshot *snapshot, const struct sample *sample, double photons,
                        gsl_rng *random)
{
    size_t bins = snapshot->bins;
    double *light = allocate(4 * bins + 1, sizeof(double));
    double *exposure = light + bins;
    double *recoveries = exposure + bins;
    double *before = recoveries + bins;
    for (size_t k = 0; k < bins; k++)
        light[k] = light_in(sample, (double)k * snapshot->bin_ns, snapshot->bin_ns);

    double pulses = photons * (1 / MU + DEAD_NS / PERIOD_NS);
    for (int round = 0; round < 60; round++) {
        struct blinding blinding = {(double)bins, before[bins], bins, before};
        exposure_dead_time(&blinding, pulses, DEAD_NS / snapshot->bin_ns, bins, exposure,
                           recoveries);
        double sum = 0;
        for (size_t k = 0; k < bins; k++) {
            sum += light[k] * exposure[k];
            before[k + 1] += (sum - before[k + 1]) / 3;
        }
    }
    snapshot->pulses = (uint64_t)pulses;
    snapshot->photons = 0;
    for (size_t k = 0; k < bins; k++) {
        snapshot->counts[k] = gsl_ran_poisson(random, fmax(before[k + 1] - before[k], 0));
        snapshot->photons += snapshot->counts[k];
    }
    free(light);
}

static void set(struct settings *settings, const char *key, double value)
{
    char text[32];
    struct notice error;
    snprintf(text, sizeof text, "%.17g", value);
    if (!settings_set(settings, key, text, &error)) {
        fprintf(stderr, "%s\n", error.text);
        exit(EXIT_FAILED);
    }
}

static struct scene *scene_create(const struct sample *sample, size_t bins, double photons)
{
    struct scene *scene = allocate(1, sizeof *scene);
    double bin_ns = PERIOD_NS / (double)bins;
    settings_defaults(&scene->settings);
    set(&scene->settings, "sim.mu", MU);
    set(&scene->settings, "sim.photons", fmin(photons, SAMPLED_PHOTONS));
    /* Records hold 32768 bins: a finer table gets the dead time as a setting. */
    if (bins > 32768)
        set(&scene->settings, "pileup.dead_time_ns", DEAD_NS);
    else
        set(&scene->settings, "sim.bin_ps", 1000 * bin_ns);
    struct notice error;
    scene->simulated = offline_run(&scene->settings, (struct progress_hook){0}, &error);
    if (!scene->simulated) {
        fprintf(stderr, "%s\n", error.text);
        exit(EXIT_FAILED);
    }

    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    scene->snapshot = scene->simulated->reading->decays[0];
    scene->snapshot.bins = bins;
    scene->snapshot.bin_ns = bin_ns;
    scene->snapshot.counts = allocate(bins, sizeof(uint64_t));
    draw_counts(&scene->snapshot, sample, photons, random);
    scene->irf = (struct irf_curve){bins, allocate(bins, sizeof(double)), bin_ns};
    for (size_t k = 0; k < bins; k++) {
        double density = gsl_ran_gaussian_pdf(((double)k + 0.5) * bin_ns - CENTRE_NS, SIGMA_NS);
        scene->irf.counts[k] = gsl_ran_poisson(random, 1e6 * (density + 1e-4) * bin_ns);
    }
    gsl_rng_free(random);
    return scene;
}

static void scene_destroy(struct scene *scene)
{
    free(scene->snapshot.counts);
    free(scene->irf.counts);
    offline_free(scene->simulated);
    free(scene);
}

static double median_ms(double *times_s)
{
    gsl_sort(times_s, 1, ROUNDS);
    return 1e3 * times_s[ROUNDS / 2];
}

/* With nothing kept from before: from the gaps to the exposure, and from there and the IRF to a
 * lifetime with its error. */
static void time_cold_fit(size_t bins, bool measured)
{
    struct scene *scene = scene_create(&ONE, bins, 1e6);
    struct estimate_config *config = &scene->settings.estimate;
    config->fit.components = 1;
    config->irf.model = measured ? IRF_MEASURED : IRF_GAUSSIAN;

    double detector_s[ROUNDS];
    double times_s[ROUNDS];
    for (size_t round = 0; round < ROUNDS; round++) {
        struct result result = {0};
        double start_s = clock_s(CLOCK_THREAD_CPUTIME_ID);
        struct pileup pileup = {0};
        pileup_update(&pileup, &config->pileup, &scene->snapshot, true, &result);
        detector_s[round] = clock_s(CLOCK_THREAD_CPUTIME_ID) - start_s;
        start_s += detector_s[round];
        struct instrument instrument = {0};
        struct lifetime_fit *fit = allocate(1, sizeof *fit);
        instrument_update(&instrument, config, &scene->snapshot, &pileup,
                          measured ? &scene->irf : NULL, &result.warnings);
        lifetime_fit_update(fit, &config->fit, &instrument, &pileup, false, true);
        struct lifetime lifetime = lifetime_of(fit, &instrument, 0, misfit_of(fit, 0));
        times_s[round] = clock_s(CLOCK_THREAD_CPUTIME_ID) - start_s;
        if (!(fabs(lifetime.mean_ns / ONE.tau_ns[0] - 1) < 0.01)) {
            fprintf(stderr, "The fit gave %g ns.\n", lifetime.mean_ns);
            exit(EXIT_FAILED);
        }
        lifetime_fit_free(fit);
        free(fit);
        instrument_free(&instrument);
        pileup_free(&pileup);
    }
    if (measured)
        printf("cold_detector_%zu_bins %.3f ms\n", bins, median_ms(detector_s));
    printf("cold_fit_%zu_bins_%s_irf %.3f ms\n", bins, measured ? "measured" : "gaussian",
           median_ms(times_s));
    scene_destroy(scene);
}

static double allocated_mib(void)
{
    struct mallinfo2 heap = mallinfo2();
    return (double)(heap.uordblks + heap.hblkhd) / (1 << 20);
}

/* Whole updates, the density included. Each draws part of the counts anew. */
static void time_updates(const struct sample *sample, size_t bins, int decades, bool measured)
{
    struct scene *scene = scene_create(sample, bins, pow(10, decades));
    double *means = allocate(bins, sizeof *means);
    for (size_t k = 0; k < bins; k++)
        means[k] = (double)scene->snapshot.counts[k] / 10;
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    uint64_t more_pulses = scene->snapshot.pulses / 10;
    double before_mib = allocated_mib();
    struct estimator *estimator = estimator_create();

    double times_s[2][ROUNDS];
    for (size_t call = 0; call < 2 * (size_t)ROUNDS; call++) {
        scene->snapshot.photons = 0;
        for (size_t k = 0; k < bins; k++) {
            uint64_t *count = &scene->snapshot.counts[k];
            *count = (uint64_t)(10 * means[k] + 0.5) + gsl_ran_poisson(random, means[k]);
            scene->snapshot.photons += *count;
        }
        scene->snapshot.pulses = 11 * more_pulses;
        struct result result;
        double start_s = clock_s(CLOCK_THREAD_CPUTIME_ID);
        estimator_update(estimator, &scene->settings.estimate, &scene->snapshot,
                         measured ? &scene->irf : NULL, call % 2 == 0, &result);
        times_s[call % 2][call / 2] = clock_s(CLOCK_THREAD_CPUTIME_ID) - start_s;
    }
    char name[96];
    snprintf(name, sizeof name, "%zu_bins_1e%d_photons_%s_%s_irf", bins, decades, sample->name,
             measured ? "measured" : "gaussian");
    printf("update_%s %.2f ms\n", name, median_ms(times_s[1]));
    printf("reselect_%s %.2f ms\n", name, median_ms(times_s[0]));
    if (sample == &ONE && decades == 10)
        printf("memory_%zu_bins %.2f MiB\n", bins, allocated_mib() - before_mib);
    estimator_destroy(estimator);
    gsl_rng_free(random);
    free(means);
    scene_destroy(scene);
}

/* From cold, with the density, for a series whose two components change their shares. */
static void time_series(size_t count)
{
    struct sample sample = {"two", 2, {1, 3.5}, {0.5, 0.5}};
    struct scene *scene = scene_create(&sample, 4096, 1e5);
    struct estimate_job *jobs = allocate(count, sizeof *jobs);
    struct snapshot *snapshots = allocate(count, sizeof *snapshots);
    struct result *results = allocate(count, sizeof *results);
    gsl_rng *random = gsl_rng_alloc(gsl_rng_mt19937);
    for (size_t i = 0; i < count; i++) {
        sample.fractions[0] = ((double)i + 0.5) / (double)count;
        sample.fractions[1] = 1 - sample.fractions[0];
        snapshots[i] = scene->snapshot;
        snapshots[i].counts = allocate(scene->snapshot.bins, sizeof(uint64_t));
        draw_counts(&snapshots[i], &sample, 1e5, random);
        jobs[i] = (struct estimate_job){estimator_create(), &scene->settings.estimate,
                                        &snapshots[i], &scene->irf, &results[i]};
    }
    double start_s = clock_s(CLOCK_THREAD_CPUTIME_ID);
    estimators_update_together(jobs, count, true);
    printf("shared_%zu_of_4096_bins %.0f ms\n", count,
           1e3 * (clock_s(CLOCK_THREAD_CPUTIME_ID) - start_s));
    if (results->lifetime.component_count != 2) {
        fprintf(stderr, "The series gave %zu lifetimes.\n", results->lifetime.component_count);
        exit(EXIT_FAILED);
    }
    for (size_t i = 0; i < count; i++) {
        estimator_destroy(jobs[i].estimator);
        free(snapshots[i].counts);
    }
    gsl_rng_free(random);
    free(results);
    free(snapshots);
    free(jobs);
    scene_destroy(scene);
}

int main(void)
{
    for (size_t bins = 1024; bins <= 4096; bins *= 4) {
        time_cold_fit(bins, true);
        time_cold_fit(bins, false);
    }
    for (int decades = 4; decades <= 10; decades += 6) {
        time_updates(&ONE, 4096, decades, false);
        time_updates(&THREE, 4096, decades, false);
        time_updates(&THREE, 4096, decades, true);
    }
    time_updates(&ONE, 32768, 10, false);
    time_updates(&ONE, 65536, 10, false);
    time_series(25);
    time_series(100);
    return EXIT_DONE;
}
