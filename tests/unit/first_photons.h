/* A sample under strong first-photon pile-up, drawn photon by photon, with settings to fit it. */
#pragma once

#include <gsl/gsl_randist.h>

#include "common/memory.h"
#include "daemon/estimate/estimator.h"
#include "daemon/settings/settings.h"

enum {
    BINS = 500
};

static const double BIN_NS = 0.05, MU = 3;

struct bench {
    struct settings settings;
    struct snapshot snapshot;
    uint64_t counts[BINS];
    gsl_rng *random;
};

static inline struct bench *bench_create(void)
{
    struct bench *bench = allocate(1, sizeof *bench);
    settings_defaults(&bench->settings);
    bench->settings.estimate.pileup.model = PILEUP_FIRST_PHOTON;
    bench->snapshot = (struct snapshot){
        .bins = BINS, .counts = bench->counts, .bin_ns = BIN_NS, .period_ns = BINS * BIN_NS};
    bench->random = gsl_rng_alloc(gsl_rng_mt19937);
    return bench;
}

static inline void bench_destroy(struct bench *bench)
{
    gsl_rng_free(bench->random);
    free(bench);
}

/* Adds the first photons of some pulses, half of whose light has each lifetime. */
static inline void shine(struct bench *bench, uint64_t pulses, double tau_ns, double other_tau_ns)
{
    bench->snapshot.pulses += pulses;
    for (uint64_t pulse = 0; pulse < pulses; pulse++) {
        double first_ns = INFINITY;
        for (unsigned n = gsl_ran_poisson(bench->random, MU); n > 0; n--) {
            double mean_ns = gsl_rng_uniform(bench->random) < 0.5 ? tau_ns : other_tau_ns;
            first_ns = fmin(first_ns, 3 + gsl_ran_gaussian(bench->random, 0.1) +
                                          gsl_ran_exponential(bench->random, mean_ns));
        }
        if (first_ns < BINS * BIN_NS) {
            bench->counts[(size_t)(first_ns / BIN_NS)]++;
            bench->snapshot.photons++;
        }
    }
}
