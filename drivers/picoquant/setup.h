/* Brings an open device to the point where a measurement can start. */
#pragma once

#include "drivers/picoquant/library.h"
#include "drivers/stream_info.h"

struct pq_rates {
    int sync_hz; /* before the divider */
    double photons_hz;
};

struct pq_setup {
    int divider;
    int sync_hz; /* 0 only in T2 */
};

/* Fills `info`. */
bool pq_set_up(struct pq_device *device, const struct picoquant_config *config,
               struct pq_setup *setup, struct stream_info *info, struct notices *warnings);
/* Once measuring: improves the period in `info` where the rate meter is too coarse. */
void pq_refine_period(struct pq_device *device, const struct pq_setup *setup,
                      struct stream_info *info);

/* Reads every rate, as the library's warnings need. */
bool pq_read_rates(struct pq_device *device, struct pq_rates *rates);
/* How far two readings of one steady sync can be apart. */
double pq_meter_error_hz(const struct pq_setup *setup);
/* The divider for a sync of this rate. */
int pq_choose_divider(const struct pq_model *model, const struct picoquant_config *config,
                      int sync_hz);
