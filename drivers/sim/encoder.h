/* Counted photons to a device's records: T3, or T2 with its syncs. */
#pragma once

#include "drivers/sim/config.h"
#include "drivers/sim/marker.h"
#include "drivers/sim/photon.h"
#include "drivers/stream_info.h"

struct sim_encoder {
    const struct sim_config *config;
    const struct record_format *format;
    double bins_per_ns, ticks_per_ns;
    uint64_t overflow_ticks;  /* the clock at the last overflow */
    uint64_t last_ticks;      /* T2 */
    uint64_t next_sync;       /* T2: a pulse number */
    struct sim_marker marker; /* the next */
};

/* The bin width that the settings ask for, or one at which the period fits the records. */
double sim_encoder_bin_ps(const struct sim_config *config, const struct record_format *format);

/* Also describes the records in `info`. */
void sim_encoder_init(struct sim_encoder *encoder, const struct sim_config *config,
                      struct stream_info *info);
/* Returns how many photons found room in the block. */
size_t sim_encoder_put(struct sim_encoder *encoder, const struct sim_photon *photons, size_t count,
                       struct block *block);
/* Writes the syncs, markers and overflows up to the start of `pulse`. False if the block is full.
 */
bool sim_encoder_wait(struct sim_encoder *encoder, uint64_t pulse, struct block *block);
