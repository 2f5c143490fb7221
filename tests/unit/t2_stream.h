/* A laser and its photons as T2 records, with the truth kept beside them. */
#pragma once

#include <gsl/gsl_rng.h>

#include "drivers/records/layout.h"

struct t2_laser {
    const char *format;
    double tick_ns, period_ns;
    unsigned divider;
    double mu;     /* the chance of a photon in a pulse; never two */
    double tau_ns; /* 0: flat */
    double jitter_ns;
    double drift;            /* of the period, from pulse to pulse */
    double missed, spurious; /* chances at each sync */
    double disorder;         /* the chance that a record changes places with the one before */
    bool no_syncs, no_photons;
};

struct t2_photon {
    uint64_t pulse;
    double delay_ns;
    unsigned channel;
};

struct t2_stream {
    struct t2_laser laser; /* may be changed between calls */
    gsl_rng *random;
    double time_ns, latest_ns; /* of the next pulse, and of the last record */
    uint64_t pulse, wraps;
    uint32_t *words;
    struct t2_photon *photons;
    size_t word_count, photon_count;
};

struct t2_stream t2_stream_create(struct t2_laser laser);
void t2_stream_run(struct t2_stream *stream, uint64_t pulses);
void t2_stream_free(struct t2_stream *stream);
